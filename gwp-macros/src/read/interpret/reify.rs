//! Turns values back into Rust.

use proc_macro2::{Literal, Span, TokenStream};
use quote::{ToTokens, quote};

use super::Reader;
use crate::read::bind::{Form, TermId};
use crate::read::value::{Function, Layout, Operator, Value};

impl<'a> Reader<'a, '_> {
    /// The Rust for a value. There is none for a mutable reference, for what captures x or t, and after a mistake.
    pub fn reify(&mut self, value: &Value<'a>) -> Option<TermId> {
        self.term_of(value, false)
    }

    /// The same where nothing around it tells the type of a number.
    pub fn reify_typed(&mut self, value: &Value<'a>) -> Option<TermId> {
        self.term_of(value, true)
    }

    fn term_of(&mut self, value: &Value<'a>, needs_type: bool) -> Option<TermId> {
        self.spend(1).ok()?;
        Some(match value {
            Value::Rust(term) => *term,
            &Value::Float(number, typed) => self.float_term(number, typed || needs_type),
            Value::Int(int) => self.literal_term(int.text()),
            Value::Bool(holds) => self.literal_term(holds.to_string()),
            &Value::Real(id) => self.terms.add(format!("{id:?}"), Form::Real(id), &[], |_, _| quote!(_)),
            Value::Shared(target) => {
                let target = self.term_of(target, needs_type && matches!(**target, Value::Float(..)))?;
                self.terms.add("&", Form::Reference, &[target], |o, _| quote!(&#(#o)*))
            }
            Value::List(layout, entries) => self.list_term(*layout, entries, needs_type)?,
            Value::Function(function) => match &**function {
                Function::Closure(closure, scope) => self.closure_term(closure, scope)?,
                Function::Inline(_, path) | Function::Method(_, path) => self.path_term(path),
                Function::Some => self.terms.add("Some", Form::Path, &[], |_, _| quote!(::core::option::Option::Some)),
            },
            Value::Mutable(_) | Value::Sequence(_) | Value::Poison => return None,
        })
    }

    /// The Rust for a value that depends on neither x nor t.
    pub fn reify_static(&mut self, value: &Value<'a>) -> Option<TermId> {
        self.reify_typed(value).filter(|&term| !self.terms[term].is_dynamic)
    }

    pub fn float_term(&mut self, number: f64, typed: bool) -> TermId {
        self.literal_term(match number {
            f64::INFINITY => "f64::INFINITY".to_owned(),
            f64::NEG_INFINITY => "f64::NEG_INFINITY".to_owned(),
            _ if number.is_nan() => "f64::NAN".to_owned(),
            _ => format!("{number:?}{}", if typed { "f64" } else { "" }),
        })
    }

    fn literal_term(&mut self, text: String) -> TermId {
        let text = if text.starts_with('-') { format!("({text})") } else { text };
        self.terms.add(text.clone(), Form::Literal, &[], move |_, _| text.parse().unwrap_or_default())
    }

    pub fn operator_term(&mut self, operator: Operator, operands: [TermId; 2]) -> TermId {
        self.terms.add(operator.symbol(), Form::Operator, &operands, move |o, _| {
            let (a, b, symbol) = (&o[0], &o[1], operator.symbol().parse::<TokenStream>().ok());
            quote!(#a #symbol #b)
        })
    }

    pub fn path_term(&mut self, path: &syn::ExprPath) -> TermId {
        let (scope, tokens) = self.scope().around(path.to_token_stream());
        let form = if scope.is_empty() { Form::Path } else { Form::Block };
        self.terms.add(format!("path {scope}{}", path.to_token_stream()), form, &[], move |_, _| tokens.clone())
    }

    /// `helper(items, index)` for a function of the runtime.
    pub fn item_term(&mut self, helper: &'static str, items: TermId, index: usize) -> TermId {
        self.terms.add(format!("{helper} {index}"), Form::Block, &[items], move |_, bare| {
            let (helper, index) = (syn::Ident::new(helper, Span::call_site()), Literal::usize_unsuffixed(index));
            quote!(_Host::#helper(#(#bare)*, #index))
        })
    }

    fn list_term(&mut self, layout: Layout<'a>, entries: &[Value<'a>], needs_type: bool) -> Option<TermId> {
        let is_range = matches!(layout, Layout::Range { .. });
        let given = entries.iter().filter(|entry| !(is_range && entry.is_unit()));
        let operands = given.map(|entry| self.term_of(entry, needs_type)).collect::<Option<Vec<_>>>()?;
        let starts = is_range && !entries[0].is_unit();
        let key = match layout {
            Layout::Struct(literal) => format!("struct {literal:p}"),
            Layout::Range { inclusive } => format!("range {starts} {inclusive}"),
            _ => format!("list {:?}", std::mem::discriminant(&layout)),
        };
        let scope = self.scope().clone();
        Some(self.terms.add(key, Form::Aggregate, &operands, move |closed, entries| match layout {
            Layout::Array => quote!([#(#entries),*]),
            Layout::Vec => quote!(::std::vec![#(#entries),*]),
            Layout::Tuple => quote!((#(#entries,)*)),
            Layout::Option if entries.is_empty() => quote!(::core::option::Option::None),
            Layout::Option => quote!(::core::option::Option::Some(#(#entries)*)),
            Layout::Struct(literal) => {
                let (path, members) = (&literal.path, literal.fields.iter().map(|field| &field.member));
                let literal = scope.around(quote!(#path { #(#members: #entries),* })).1;
                quote!((#literal))
            }
            Layout::Range { inclusive } => {
                let (start, end) = closed.split_at(usize::from(starts));
                if inclusive { quote!((#(#start)* ..= #(#end)*)) } else { quote!((#(#start)* .. #(#end)*)) }
            }
        }))
    }
}
