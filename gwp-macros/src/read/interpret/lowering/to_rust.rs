//! Turns values back into Rust, and hands the compiler an expression as it is written, with its variables around it.
//!
//! This fallback keeps the interpreter small: code that depends on neither x nor t need not be understood.

use proc_macro2::{Delimiter, Group, Ident, Literal, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{Expr, ExprClosure};

use crate::read::bind::{BindOp, NestedBlockKind, TermId, TermOp, hygienic_span_at};
use crate::read::interpret::context::diagnostics::ErrorSite;
use crate::read::interpret::context::limits::MAX_INLINE_SIZE;
use crate::read::interpret::context::variable_usage::{VariableUsage, deref_borrowed_uses};
use crate::read::interpret::{Checkpoint, Reader};
use crate::read::method_names::{CONSUMERS, has_inferred_return_type};
use crate::read::syntax::{is_in_word_list, strip_parens_and_braces};
use crate::read::value::{Function, ListKind, MemoryCheckpoint, Operator, Scope, Sequence, Value, Variable};

/// The variables that an expression uses, and their values.
type Captures<'a> = Vec<(Variable<'a>, TermId)>;

impl<'a> Reader<'a, '_> {
    /// The Rust for a value. There is none for a mutable reference, for what captures x or t, and after an error.
    pub fn to_rust(&mut self, value: &Value<'a>) -> Option<TermId> {
        self.value_term(value, false)
    }

    /// The Rust for a value, with a suffix on each float, for a context that does not give its type.
    pub fn to_typed_rust(&mut self, value: &Value<'a>) -> Option<TermId> {
        self.value_term(value, true)
    }

    fn value_term(&mut self, value: &Value<'a>, needs_type: bool) -> Option<TermId> {
        self.spend_steps(1).ok()?;
        Some(match value {
            Value::Rust(term) => *term,
            &Value::Float(number, typed) => self.float_term(number, typed || needs_type),
            Value::Int(int) => self.literal_term(int.literal_text()),
            Value::Bool(holds) => self.literal_term(holds.to_string()),
            &Value::Real(id, written) => {
                self.terms.add(format!("{id:?} {written:?}"), TermOp::Real(id, written), &[], |_, _| quote!(_))
            }
            Value::Shared(target) => {
                let target = self.value_term(target, needs_type && matches!(**target, Value::Float(..)))?;
                self.terms.reference_term(target)
            }
            Value::List(ListKind::Scattered(_) | ListKind::Maybe(_), _) | Value::Lazy(_) => return None,
            Value::List(ListKind::Algebra(_) | ListKind::Product(_) | ListKind::Converted, _) => {
                self.matrix_to_rust(value)?
            }
            Value::List(layout, entries) => self.list_term(*layout, entries, needs_type)?,
            Value::Function(function) => match &**function {
                Function::Closure(closure, scope) => self.closure_term(closure, scope)?,
                Function::Inline(_, path) | Function::Method(_, path) => self.path_term(path),
                Function::Decode(_) => return None,
                Function::Some => {
                    self.terms.add("Some", TermOp::Path, &[], |_, _| quote!(::core::option::Option::Some))
                }
            },
            Value::Mutable(_) | Value::Sequence(_) | Value::Poison => return None,
        })
    }

    /// The Rust for a value that depends on neither x nor t.
    pub fn to_static_rust(&mut self, value: &Value<'a>) -> Option<TermId> {
        self.to_typed_rust(value).filter(|&term| !self.terms[term].depends_on_x_or_t)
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
        self.terms.add(text.clone(), TermOp::Literal, &[], move |_, _| text.parse().unwrap_or_default())
    }

    pub fn operator_term(&mut self, operator: Operator, operands: [TermId; 2]) -> TermId {
        self.terms.add(operator.symbol(), TermOp::Operator, &operands, move |o, _| {
            let (a, b, symbol) = (&o[0], &o[1], operator.symbol().parse::<TokenStream>().ok());
            quote!(#a #symbol #b)
        })
    }

    pub fn path_term(&mut self, path: &syn::ExprPath) -> TermId {
        let (scope, tokens) = self.scope().wrap_in_local_items(path.to_token_stream());
        let op = if scope.is_empty() { TermOp::Path } else { TermOp::Block };
        self.terms.add(format!("path {scope}{}", path.to_token_stream()), op, &[], move |_, _| tokens.clone())
    }

    /// `helper(items, index)` for a function of the runtime.
    pub fn item_helper_term(&mut self, helper: &'static str, items: TermId, index: usize) -> TermId {
        self.terms.add(format!("{helper} {index}"), TermOp::Block, &[items], move |_, bare| {
            let (helper, index) = (syn::Ident::new(helper, Span::call_site()), Literal::usize_unsuffixed(index));
            quote!(_Parameters::#helper(#(#bare)*, #index))
        })
    }

    fn list_term(&mut self, layout: ListKind<'a>, entries: &[Value<'a>], needs_type: bool) -> Option<TermId> {
        let is_range = matches!(layout, ListKind::Range(_));
        let given = entries.iter().filter(|entry| !(is_range && entry.is_unit()));
        let operands = given.map(|entry| self.value_term(entry, needs_type)).collect::<Option<Vec<_>>>()?;
        let starts = is_range && !entries[0].is_unit();
        let key = match layout {
            ListKind::Struct(literal) => format!("struct {literal:p}"),
            ListKind::Range(inclusive) => format!("range {starts} {inclusive}"),
            _ => format!("list {:?}", std::mem::discriminant(&layout)),
        };
        let scope = self.scope().clone();
        Some(self.terms.add(key, TermOp::Aggregate, &operands, move |closed, entries| match layout {
            ListKind::Vec => quote!(::std::vec![#(#entries),*]),
            ListKind::Tuple => quote!((#(#entries,)*)),
            ListKind::Option if entries.is_empty() => quote!(::core::option::Option::None),
            ListKind::Option => quote!(::core::option::Option::Some(#(#entries)*)),
            ListKind::Struct(literal) => {
                let (path, members) = (&literal.path, literal.fields.iter().map(|field| &field.member));
                let literal = scope.wrap_in_local_items(quote!(#path { #(#members: #entries),* })).1;
                quote!((#literal))
            }
            ListKind::Range(inclusive) => {
                let (start, end) = closed.split_at(usize::from(starts));
                if inclusive { quote!((#(#start)* ..= #(#end)*)) } else { quote!((#(#start)* .. #(#end)*)) }
            }
            _ => quote!([#(#entries),*]),
        }))
    }

    /// Rolls back to `checkpoint` and hands `expr` to the compiler as written, if it depends on neither x nor t.
    pub fn emit_verbatim(&mut self, expr: &'a Expr, checkpoint: &Checkpoint, is_statement: bool) -> Option<Value<'a>> {
        let usage = VariableUsage::of(expr);
        // A `let` in a condition binds names for what follows it.
        if usage.escapes || has_let_condition(expr) {
            return None;
        }
        let captures = self.captured_variables(expr, &usage, &self.scope().clone(), checkpoint.memory)?;
        let is_statement = is_statement || matches!(expr, Expr::ForLoop(_) | Expr::While(_) | Expr::Loop(_));
        // A borrow must end within the code, as it does where an iterator is drained.
        let is_borrowed_from =
            captures.iter().any(|(variable, _)| variable.is_mutable && usage.mut_borrowed.contains(variable.name));
        if is_borrowed_from
            && !is_statement
            && !matches!(expr, Expr::MethodCall(call) if is_in_word_list(&call.method.to_string(), CONSUMERS))
        {
            return None;
        }
        self.roll_back(checkpoint);
        let is_statement = is_statement || is_borrowed_from;
        let may_change = |variable: &Variable<'a>| self.may_mutate_by_call(variable, &usage);
        let variables = || captures.iter().map(|capture| capture.0);
        let changes = |v: &Variable<'a>| usage.assigned.contains(v.name) || is_statement && may_change(v);
        let changed: Vec<_> = variables().filter(changes).collect();
        let needs_check = variables().any(|variable| may_change(&variable));
        let names: Vec<_> = changed.iter().map(|variable| variable.name).collect();
        let (mut code, mut captures) = (expr.clone(), capture_bindings(&captures, &names));
        self.box_borrowed_captures(&mut code, &mut captures);
        let mut body = self.scope().wrap_in_local_items(fix_self_hygiene(code.into_token_stream())).1;
        if !names.is_empty() {
            body = quote!((#body, #(#names),*));
        }
        let op = if names.is_empty() && has_inferred_return_type(strip_parens_and_braces(expr)) {
            TermOp::Inferred
        } else {
            TermOp::Block
        };
        let key = format!("verbatim {expr:p} {}{}", self.scope().cache_key(), names.len());
        let term = self.wrap_in_capture_bindings(key, op, captures, body);
        if names.is_empty() && matches!(expr, Expr::MethodCall(call) if call.method == "chain") {
            self.lengths.note_sequence(term, Sequence::Parameter(term, 0));
        }
        self.record_evaluation_for_sharing(term, Some(expr));
        if changed.is_empty() {
            // The variables are bound without `mut`, so the compiler refuses a change that would get lost.
            if needs_check && matches!(op, TermOp::Block) {
                self.append_to_bind(BindOp::Run(term).wrap_in_block(NestedBlockKind::Never));
            }
            return Some(Value::Rust(term));
        }
        let depends_on_x_or_t = self.terms[term].depends_on_x_or_t;
        let results = if self.terms[term].size > MAX_INLINE_SIZE { self.store_in_bind_variable(term) } else { term };
        self.discard_keeping_effects(&Value::Rust(results));
        let mut result = |index: usize| {
            let (op, member) = (if depends_on_x_or_t { TermOp::Block } else { TermOp::Place }, syn::Index::from(index));
            let part = self.terms.add(format!(".{index}"), op, &[results], move |o, _| quote!(#(#o)*.#member));
            self.names.changed.insert(part);
            Value::Rust(part)
        };
        let (value, afterwards): (_, Vec<_>) = (result(0), (1..=changed.len()).map(result).collect());
        for (variable, after) in changed.iter().zip(afterwards) {
            self.copy_shape_hint(&self.memory.get(variable.cell).clone(), &after);
            self.memory.set(variable.cell, after);
        }
        Some(value)
    }

    pub fn closure_term(&mut self, closure: &'a ExprClosure, scope: &Scope<'a>) -> Option<TermId> {
        let usage = VariableUsage::of_closure(closure);
        // Code that does not compile can make a closure capture itself.
        let captures = self.with_call_frame(closure, |reader| {
            reader.captured_variables(closure, &usage, scope, reader.memory.mark())
        })??;
        if captures.iter().any(|(v, _)| usage.assigned.contains(v.name) || self.may_mutate_by_call(v, &usage)) {
            return None;
        }
        let by_value = ExprClosure { capture: Some(syn::Token![move](Span::call_site())), ..closure.clone() };
        let (mut code, mut captures) = (Expr::Closure(by_value), capture_bindings(&captures, &[]));
        self.box_borrowed_captures(&mut code, &mut captures);
        let body = scope.wrap_in_local_items(fix_self_hygiene(code.into_token_stream())).1;
        let key = format!("closure {closure:p} {}", scope.cache_key());
        Some(self.wrap_in_capture_bindings(key, TermOp::Closure, captures, body))
    }

    /// Whether a call might change the variable.
    fn may_mutate_by_call(&self, variable: &Variable<'a>, usage: &VariableUsage) -> bool {
        variable.is_mutable && usage.called.contains(variable.name) && !self.memory.get(variable.cell).is_known_scalar()
    }

    /// The variables that the code `at` uses, as they were `then`.
    fn captured_variables(
        &mut self,
        at: ErrorSite<'a>,
        usage: &VariableUsage,
        scope: &Scope<'a>,
        then: MemoryCheckpoint,
    ) -> Option<Captures<'a>> {
        let mut captures = Captures::new();
        for name in &usage.free {
            let Some(variable) = self.names.resolve_possible_variable(scope, name, at) else { continue };
            let term = self.capture_to_rust(&self.memory.value_at_mark(then, variable.cell).clone())?;
            if captures.iter().all(|other| other.0.cell != variable.cell) {
                captures.push((variable, term));
            }
        }
        Some(captures)
    }

    /// Has `code` reach each computed value that it only borrows through a pointer, so that no copy is made.
    fn box_borrowed_captures(&mut self, code: &mut Expr, captures: &mut [Capture<'a>]) {
        for Capture { name, is_changed, term } in captures {
            let is_computed = !self.terms[*term].depends_on_x_or_t
                && self.lengths.sequence_of(*term).is_none()
                && !matches!(
                    self.terms[self.terms.place_root(*term)].op,
                    TermOp::Path | TermOp::Literal | TermOp::Aggregate | TermOp::Reference | TermOp::Closure
                );
            if let Some(rewritten) = (is_computed && !*is_changed).then(|| deref_borrowed_uses(code, name)).flatten() {
                *code = rewritten;
                let print = |_: &[_], bare: &[_]| quote!(::std::boxed::Box::new(#(#bare)*));
                *term = self.terms.add("lent", TermOp::Boxed, &[*term], print);
            }
        }
    }

    fn wrap_in_capture_bindings(
        &mut self,
        key: String,
        op: TermOp,
        values: Vec<Capture<'a>>,
        body: TokenStream,
    ) -> TermId {
        let pattern =
            |&Capture { name, is_changed, .. }: &_| if is_changed { quote!(mut #name) } else { quote!(#name) };
        let (patterns, operands): (Vec<_>, Vec<_>) = values.iter().map(|value| (pattern(value), value.term)).unzip();
        self.terms.add(key, op, &operands, move |_, bare| {
            if bare.is_empty() { body.clone() } else { quote!({ let (#(#patterns,)*) = (#(#bare,)*); #body }) }
        })
    }
}

/// A variable is bound by the token that declared it, so the compiler decides which names mean it.
struct Capture<'a> {
    name: &'a Ident,
    is_changed: bool,
    term: TermId,
}

fn capture_bindings<'a>(captures: &Captures<'a>, changed: &[&Ident]) -> Vec<Capture<'a>> {
    let declare = |&(Variable { name, .. }, term): &_| Capture { name, is_changed: changed.contains(&name), term };
    captures.iter().map(declare).collect()
}

fn has_let_condition(expr: &Expr) -> bool {
    let Expr::Binary(binary) = expr else { return matches!(expr, Expr::Let(_)) };
    matches!(binary.op, syn::BinOp::And(_)) && (has_let_condition(&binary.left) || has_let_condition(&binary.right))
}

/// `self` is hygienic, so the user's would not name that of `bind`. Invisible groups become visible, as the compiler
/// ignores them in a macro's output.
fn fix_self_hygiene(tokens: TokenStream) -> TokenStream {
    let replace = |token| match token {
        TokenTree::Ident(name) if name == "self" => Ident::new("self", hygienic_span_at(name.span())).into(),
        TokenTree::Group(group) => {
            let inner = (group.delimiter() == Delimiter::None).then(|| syn::parse2(group.stream()).ok()).flatten();
            let delimiter = match inner {
                Some(Expr::Binary(_) | Expr::Unary(_) | Expr::Cast(_) | Expr::Range(_) | Expr::Closure(_)) => {
                    Delimiter::Parenthesis
                }
                _ => group.delimiter(),
            };
            let mut replaced = Group::new(delimiter, fix_self_hygiene(group.stream()));
            replaced.set_span(group.span());
            replaced.into()
        }
        other => other,
    };
    tokens.into_iter().map(replace).collect()
}
