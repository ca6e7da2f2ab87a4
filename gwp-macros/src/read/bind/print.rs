//! Prints the method `bind`.

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::guard::Guard;
use super::program::{BindOp, BindProgram, CallNumberType, GuardExpr, NestedBlockKind, SlotSource, Statement};
use super::sharing::eliminate_common_subexpressions;
use super::terms::{Parameters, TermArena, TermId, TermOp, hygienic_ident, temporary_name, variable_name};
use crate::read::block::BlockOutline;
use crate::read::syntax::last_span;

pub fn loop_item_ident(number: usize) -> Ident {
    hygienic_ident(&format!("_item{number}"))
}

/// `name_checks` are items that compile only if the reader took every name for what it is.
pub fn print_bind_body(
    outline: &BlockOutline<'_>,
    name_checks: &TokenStream,
    program: &BindProgram,
    terms: &mut TermArena<'_>,
) -> TokenStream {
    let (checks, statements) = (&outline.checks, print_block(&eliminate_common_subexpressions(program, terms), terms));
    // Not every function can be called in `call`. Naming them keeps them and their helpers from looking unused.
    let functions = outline.roles.iter().map(|(_, function)| &function.sig.ident);
    quote!(#(let _ = Self::#functions;)* #checks #name_checks #statements)
}

/// The method `bind` with this body, and `call` with these arms.
pub fn print_bind_and_call(runtime: &syn::Path, body: &TokenStream, calls: &TokenStream) -> TokenStream {
    let [this, epoch, x, t, out] = ["self", "_epoch", "_x", "_t", "_out"].map(hygienic_ident);
    // The lints have seen the user's code where it was written. Here, unrolled, they would only mislead.
    let lints = quote! {
        #[allow(warnings, unused, nonstandard_style, unconditional_panic, arithmetic_overflow)]
        #[allow(clippy::all, clippy::pedantic, clippy::nursery, clippy::restriction)]
    };
    let imports = quote!(use #runtime::__private::{ByClone as _, ByEvaluation as _, Parameters as _Parameters};);
    quote! {
        #lints
        fn bind<'gwp>(&'gwp #this, #epoch: f64, #Parameters: &mut #runtime::__private::Parameters<'gwp>) {
            #imports
            #body
        }

        #lints
        fn call(&#this, _role: #runtime::__private::Role, #x: &[f64], #t: f64, #out: &mut [f64]) {
            #imports
            match _role { #calls _ => {} }
        }
    }
}

fn print_block(statements: &[Statement], terms: &TermArena<'_>) -> TokenStream {
    // One `let` for each would nest thousands of scopes, which overflows the compiler's stack in a debug build.
    let defined = |(_, action): &Statement| if let BindOp::Define(guard, _) = *action { Some(guard) } else { None };
    let guards: Vec<_> = statements.iter().filter_map(defined).collect();
    let types = guards.iter().map(|_| quote!(bool));
    let declaration = (!guards.is_empty()).then(|| quote!(let (#(#guards,)*): (#(#types,)*);));
    let statements = statements.iter().map(|(guard, action)| print_statement(*guard, action, terms));
    quote!(#declaration #(#statements)*)
}

fn print_statement(guard: Guard, action: &BindOp, terms: &TermArena<'_>) -> TokenStream {
    let print = |term| terms.print(term);
    let statement = match *action {
        BindOp::Define(guard, ref condition) => {
            let value = match *condition {
                GuardExpr::When(Guard::ALWAYS, term) => print(term),
                GuardExpr::When(outer, term) => {
                    let term = terms.print_operand(term);
                    quote!(#outer && #term)
                }
                GuardExpr::Unless(Guard::ALWAYS, other) => quote!(!#other),
                GuardExpr::Unless(outer, other) => quote!(#outer && !#other),
                GuardExpr::Any(ref guards) => quote!(#(#guards)||*),
            };
            return quote!(#guard = #value;);
        }
        BindOp::Let(index, term) => {
            let (name, value) = (variable_name(index), print(term));
            let value = quote!(::core::option::Option::Some(#value));
            return match guard {
                Guard::ALWAYS => quote!(let mut #name = #value;),
                _ => quote!(let mut #name = if #guard { #value } else { ::core::option::Option::None };),
            };
        }
        BindOp::Declare(ref numbers) => {
            let names = numbers.clone().map(temporary_name);
            quote!(#(let mut #names;)*)
        }
        BindOp::Evaluate(..) => return TokenStream::new(),
        BindOp::Assign(index, term) => {
            let (name, value) = (variable_name(index), print(term));
            quote!(#name = ::core::option::Option::Some(#value);)
        }
        BindOp::Break => {
            let ends = hygienic_ident("_ends");
            quote!(#ends = true;)
        }
        BindOp::Check(term) => {
            let term = terms.print_operand(term);
            quote!(if !#term { return; })
        }
        BindOp::Nested(NestedBlockKind::For(number, items), ref statements) => {
            let (item, ends) = (loop_item_ident(number), hygienic_ident("_ends"));
            let (items, body) = (terms.print_operand(items), print_block(statements, terms));
            quote! {
                #Parameters.enter(#number);
                for #item in #items {
                    let mut #ends = false;
                    #body
                    if !#Parameters.end_round(#number) { return; }
                    if #ends { break; }
                }
                #Parameters.leave();
            }
        }
        BindOp::Fill(index, slot) => {
            let value = match slot {
                SlotSource::Term(term) => print_f64_conversion(terms[term].op, &print(term)),
                SlotSource::Flag(flag) => quote!(if #flag { 1.0 } else { 0.0 }),
                SlotSource::Iteration | SlotSource::Index => return TokenStream::new(),
            };
            let index = Literal::usize_unsuffixed(index);
            quote!(#Parameters.slots[#index] = #value;)
        }
        BindOp::Register(call, body, ref numbers) => print_call_registration(call, body, numbers, terms),
        BindOp::Differentiate(ref calls) => quote!(#Parameters.in_vector_potential = &[#(#calls),*];),
        BindOp::Run(term) => {
            let term = print(term);
            quote!(let _ = #term;)
        }
        BindOp::Fail(ref message) => quote!(#Parameters.fault = ::core::option::Option::Some(#message.into()); return;),
        BindOp::Nested(head, ref statements) => {
            let body = print_block(statements, terms);
            let NestedBlockKind::Unless(term) = head else { return quote!(if false { #body }) };
            let term = terms.print_operand(term);
            quote!(if !#term { #body })
        }
    };
    if guard == Guard::ALWAYS { statement } else { quote!(if #guard { #statement }) }
}

fn print_call_registration(call: usize, body: TermId, numbers: &CallNumberType, terms: &TermArena<'_>) -> TokenStream {
    let [point, duals, parts] = ["_point", "_duals", "_parts"].map(hygienic_ident);
    let forms = terms.subterms(body).into_iter().map(|term| terms[term].op);
    let captured: Vec<_> =
        forms.filter_map(|f| if let TermOp::Variable(k) = f { Some(variable_name(k)) } else { None }).collect();
    let (call, body) = (Literal::usize_unsuffixed(call), terms.print(body));
    let body = match *numbers {
        CallNumberType::Dual { third_order } => {
            let order = hygienic_ident(if third_order { "third_order" } else { "second_order" });
            quote!(let #duals = _Parameters::duals(); let #parts = #body; #duals.#order(); #parts)
        }
        CallNumberType::Float(_) => body,
        CallNumberType::DualOrFloat(_) => quote!(let #duals = _Parameters::either(); #body),
    };
    let function = quote!({
        #(let #captured = ::core::clone::Clone::clone(&#captured);)*
        move |#point| { #body }
    });
    match numbers {
        CallNumberType::Dual { .. } => quote!(#Parameters.set(#call, #function);),
        CallNumberType::Float(text) | CallNumberType::DualOrFloat(text) => {
            quote!(#Parameters.set_waveform(#call, #text, #function);)
        }
    }
}

/// `value` as an `f64`, with any error at the user's tokens.
pub fn print_f64_conversion(op: TermOp, value: &TokenStream) -> TokenStream {
    let span = hygienic_span_at(last_span(value));
    let value = with_span(value, span);
    match op {
        TermOp::Inferred => quote_spanned!(span=> _Parameters::real::<f64>(#value)),
        _ => quote_spanned!(span=> _Parameters::real(#value)),
    }
}

/// The place of the user's `span`, with the hygiene of our own names.
pub fn hygienic_span_at(span: Span) -> Span {
    Span::mixed_site().located_at(span)
}

/// An expression that the compiler reports at `span`. It takes an expression's place from the first and the last token,
/// which may be ours, and falls back to the attribute unless they and the call around them share their hygiene.
pub fn with_span(expression: &TokenStream, span: Span) -> TokenStream {
    let mut tokens: Vec<_> = expression.clone().into_iter().collect();
    if let [first, .., last] = tokens.as_mut_slice() {
        first.set_span(span);
        last.set_span(span);
    }
    tokens.into_iter().collect()
}
