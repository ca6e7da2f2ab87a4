//! Prints the method `bind`.

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::guard::Guard;
use super::program::{Action, Condition, Head, Numbers, Program, Slot, Statement};
use super::sharing::share;
use super::terms::{Form, TermId, Terms, kept_name, local, parameters, temporary_name};
use crate::read::block::Outline;
use crate::read::syntax::last_span;

pub fn item_name(number: usize) -> Ident {
    local(&format!("_item{number}"))
}

/// `name_checks` are items that compile only if the reader took every name for what it is.
pub fn body(outline: &Outline<'_>, name_checks: &TokenStream, program: &Program, terms: &mut Terms<'_>) -> TokenStream {
    let (checks, statements) = (&outline.checks, block(&share(program, terms), terms));
    // Not every function can be called in `call`. Naming them keeps them and their helpers from looking unused.
    let functions = outline.roles.iter().map(|(_, function)| &function.sig.ident);
    quote!(#(let _ = Self::#functions;)* #checks #name_checks #statements)
}

/// The method `bind` with this body, and `call` with these arms.
pub fn methods(runtime: &syn::Path, body: &TokenStream, calls: &TokenStream) -> TokenStream {
    let ([this, epoch, x, t, out], parameters) = (["self", "_epoch", "_x", "_t", "_out"].map(local), parameters());
    // The lints have seen the user's code where it was written. Here, unrolled, they would only mislead.
    let lints = quote! {
        #[allow(warnings, unused, nonstandard_style, unconditional_panic, arithmetic_overflow)]
        #[allow(clippy::all, clippy::pedantic, clippy::nursery, clippy::restriction)]
    };
    let imports = quote!(use #runtime::__private::{ByClone as _, ByEvaluation as _, Parameters as _Parameters};);
    quote! {
        #lints
        fn bind<'gwp>(&'gwp #this, #epoch: f64, #parameters: &mut #runtime::__private::Parameters<'gwp>) {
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

fn block(statements: &[Statement], terms: &Terms<'_>) -> TokenStream {
    // One `let` for each would nest thousands of scopes, which overflows the compiler's stack in a debug build.
    let defined = |(_, action): &Statement| if let Action::Define(guard, _) = *action { Some(guard) } else { None };
    let guards: Vec<_> = statements.iter().filter_map(defined).collect();
    let types = guards.iter().map(|_| quote!(bool));
    let declaration = (!guards.is_empty()).then(|| quote!(let (#(#guards,)*): (#(#types,)*);));
    let statements = statements.iter().map(|(guard, action)| statement(*guard, action, terms));
    quote!(#declaration #(#statements)*)
}

fn statement(guard: Guard, action: &Action, terms: &Terms<'_>) -> TokenStream {
    let (parameters, print) = (parameters(), |term| terms.print(term));
    let statement = match *action {
        Action::Define(guard, ref condition) => {
            let value = match *condition {
                Condition::When(Guard::ALWAYS, term) => print(term),
                Condition::When(outer, term) => {
                    let term = terms.print_closed(term);
                    quote!(#outer && #term)
                }
                Condition::Unless(Guard::ALWAYS, other) => quote!(!#other),
                Condition::Unless(outer, other) => quote!(#outer && !#other),
                Condition::Any(ref guards) => quote!(#(#guards)||*),
            };
            return quote!(#guard = #value;);
        }
        Action::Keep(index, term) => {
            let (name, value) = (kept_name(index), print(term));
            let value = quote!(::core::option::Option::Some(#value));
            return match guard {
                Guard::ALWAYS => quote!(let mut #name = #value;),
                _ => quote!(let mut #name = if #guard { #value } else { ::core::option::Option::None };),
            };
        }
        Action::Declare(ref numbers) => {
            let names = numbers.clone().map(temporary_name);
            quote!(#(let mut #names;)*)
        }
        Action::Evaluate(..) => return TokenStream::new(),
        Action::Assign(index, term) => {
            let (name, value) = (kept_name(index), print(term));
            quote!(#name = ::core::option::Option::Some(#value);)
        }
        Action::Break => {
            let ends = local("_ends");
            quote!(#ends = true;)
        }
        Action::Check(term) => {
            let term = terms.print_closed(term);
            quote!(if !#term { return; })
        }
        Action::Nested(Head::For(number, items), ref statements) => {
            let (item, ends, items, body) =
                (item_name(number), local("_ends"), terms.print_closed(items), block(statements, terms));
            quote! {
                #parameters.enter(#number);
                for #item in #items {
                    let mut #ends = false;
                    #body
                    if !#parameters.end_round(#number) { return; }
                    if #ends { break; }
                }
                #parameters.leave();
            }
        }
        Action::Fill(index, slot) => {
            let value = match slot {
                Slot::Term(term) => as_f64(terms[term].form, &print(term)),
                Slot::Flag(flag) => quote!(if #flag { 1.0 } else { 0.0 }),
                Slot::Round | Slot::Index => return TokenStream::new(),
            };
            let index = Literal::usize_unsuffixed(index);
            quote!(#parameters.slots[#index] = #value;)
        }
        Action::Register(call, body, ref numbers) => outside_call(call, body, numbers, terms),
        Action::Differentiate(ref calls) => quote!(#parameters.in_vector_potential = &[#(#calls),*];),
        Action::Run(term) => {
            let term = print(term);
            quote!(let _ = #term;)
        }
        Action::Fail(ref message) => quote!(#parameters.fault = ::core::option::Option::Some(#message.into()); return;),
        Action::Nested(head, ref statements) => {
            let body = block(statements, terms);
            let Head::Unless(term) = head else { return quote!(if false { #body }) };
            let term = terms.print_closed(term);
            quote!(if !#term { #body })
        }
    };
    if guard == Guard::ALWAYS { statement } else { quote!(if #guard { #statement }) }
}

fn outside_call(call: usize, body: TermId, numbers: &Numbers, terms: &Terms<'_>) -> TokenStream {
    let (parameters, [point, duals, parts]) = (parameters(), ["_point", "_duals", "_parts"].map(local));
    let forms = terms.within(body).into_iter().map(|term| terms[term].form);
    let kept: Vec<_> = forms.filter_map(|f| if let Form::Kept(k) = f { Some(kept_name(k)) } else { None }).collect();
    let (call, body) = (Literal::usize_unsuffixed(call), terms.print(body));
    let body = match *numbers {
        Numbers::Dual { third_order } => {
            let order = local(if third_order { "third_order" } else { "second_order" });
            quote!(let #duals = _Parameters::duals(); let #parts = #body; #duals.#order(); #parts)
        }
        Numbers::Plain(_) => body,
        Numbers::Either(_) => quote!(let #duals = _Parameters::either(); #body),
    };
    let function = quote!({
        #(let #kept = ::core::clone::Clone::clone(&#kept);)*
        move |#point| { #body }
    });
    match numbers {
        Numbers::Dual { .. } => quote!(#parameters.set(#call, #function);),
        Numbers::Plain(text) | Numbers::Either(text) => quote!(#parameters.set_waveform(#call, #text, #function);),
    }
}

/// `value` as an `f64`, with any error at the user's tokens.
pub fn as_f64(form: Form, value: &TokenStream) -> TokenStream {
    let span = ours_at(last_span(value));
    let value = located(value, span);
    match form {
        Form::Inferred => quote_spanned!(span=> _Parameters::real::<f64>(#value)),
        _ => quote_spanned!(span=> _Parameters::real(#value)),
    }
}

/// The place of the user's `span`, with the hygiene of our own names.
pub fn ours_at(span: Span) -> Span {
    Span::mixed_site().located_at(span)
}

/// An expression that the compiler reports at `span`. It takes an expression's place from the first and the last token,
/// which may be ours, and falls back to the attribute unless they and the call around them share their hygiene.
pub fn located(expression: &TokenStream, span: Span) -> TokenStream {
    let mut tokens: Vec<_> = expression.clone().into_iter().collect();
    if let [first, .., last] = tokens.as_mut_slice() {
        first.set_span(span);
        last.set_span(span);
    }
    tokens.into_iter().collect()
}
