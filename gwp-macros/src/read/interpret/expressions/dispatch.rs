//! Evaluates an expression by its kind, and falls back to the compiler where that fails.

use gwp_symbolic::graph::with_growing_stack;
use quote::{ToTokens, quote};
use syn::{Expr, Lit};

use crate::read::bind::{Guard, TermOp};
use crate::read::interpret::control_flow::branches::Jump;
use crate::read::interpret::control_flow::statements::UNRESOLVED_CFG;
use crate::read::interpret::{EarlyExit, EvalResult, Reader};
use crate::read::syntax::cfg_attribute;
use crate::read::value::{ConstInt, ListKind, Sizes, Value};

/// The cost of a fallback, which walks and clones the syntax of its expression.
const FALLBACK_STEPS: usize = 32;

impl<'a> Reader<'a, '_> {
    pub fn evaluate(&mut self, expr: &'a Expr) -> EvalResult<Value<'a>> {
        self.interpret_or_emit_verbatim(expr, &Sizes::UNKNOWN, false)
    }

    pub fn evaluate_with_sizes(&mut self, expr: &'a Expr, sizes: &Sizes) -> EvalResult<Value<'a>> {
        self.interpret_or_emit_verbatim(expr, sizes, false)
    }

    /// Evaluates a statement.
    pub fn execute_statement(&mut self, expr: &'a Expr) -> EvalResult<()> {
        self.interpret_or_emit_verbatim(expr, &Sizes::UNKNOWN, true).map(drop)
    }

    /// Interprets `expr`, and leaves it to the compiler if that fails.
    fn interpret_or_emit_verbatim(
        &mut self,
        expr: &'a Expr,
        sizes: &Sizes,
        is_statement: bool,
    ) -> EvalResult<Value<'a>> {
        self.spend_steps(1)?;
        let (checkpoint, scan_count) = (self.checkpoint(), self.waveforms.opaque_condition_count());
        self.with_error_site(expr, |reader| {
            let mut result = with_growing_stack(|| match expr {
                Expr::Loop(_) | Expr::While(_) => {
                    reader.unroll_or_emit_waveform(expr, is_statement, |reader| reader.evaluate_by_kind(expr, sizes))
                }
                _ => reader.evaluate_by_kind(expr, sizes),
            });
            match &result {
                Err(EarlyExit::OutOfSteps) => return result,
                Ok(value) if is_statement => reader.discard_keeping_effects(value),
                &Ok(Value::Real(id, _)) => reader.record_source_expression(id, expr),
                &Ok(Value::Rust(term)) => _ = reader.term_origins.entry(term).or_insert(expr),
                _ => {}
            }
            let is_better_passed = reader.waveforms.prefers_verbatim(expr, scan_count);
            if is_better_passed || reader.errors.wants_fallback_since(checkpoint.errors) {
                // A rolled loop keeps its switches and its derivative by t, so it is preferred to a waveform.
                let is_last_resort =
                    reader.strategy.allows_runtime_loops() && reader.errors.has_recoverable_since(checkpoint.errors);
                reader.spend_steps(FALLBACK_STEPS)?;
                if let Some(value) = reader.emit_verbatim(expr, &checkpoint, is_statement) {
                    if is_statement {
                        reader.discard_keeping_effects(&value);
                    }
                    result = Ok(value);
                } else if (is_better_passed || is_last_resort)
                    && let Some(value) = reader.emit_as_waveform(expr, &checkpoint, is_statement, scan_count)
                {
                    result = Ok(value);
                }
            }
            if let (&Ok(Value::Rust(term)), Expr::Call(_) | Expr::MethodCall(_) | Expr::Macro(_)) = (&result, expr) {
                reader.record_evaluation_for_sharing(term, Some(expr));
            }
            result
        })
    }

    fn evaluate_by_kind(&mut self, expr: &'a Expr, sizes: &Sizes) -> EvalResult<Value<'a>> {
        if let Some(attribute) = cfg_attribute(expression_attributes(expr)) {
            self.refuse_fatally(attribute, UNRESOLVED_CFG);
        }
        match expr {
            Expr::Lit(literal) => Ok(self.evaluate_literal(&literal.lit)),
            Expr::Path(path) => self.resolve_path(path).map(|value| self.copy_value(&value)),
            Expr::Paren(inner) => self.evaluate_with_sizes(&inner.expr, sizes),
            Expr::Group(inner) => self.evaluate_with_sizes(&inner.expr, sizes),
            Expr::Unary(unary) => self.evaluate_unary(unary),
            Expr::Binary(binary) => self.binary_expression(binary),
            Expr::Cast(cast) => self.evaluate_cast(cast),
            Expr::Field(field) => self
                .evaluate(&field.base)
                .map(|base| self.read_field(&base, &field.member))
                .map(|part| self.copy_value(&part)),
            Expr::Index(entry) => {
                let (base, index) = (self.evaluate(&entry.expr)?, self.evaluate(&entry.index)?);
                self.read_index(&base, &index).map(|part| self.copy_value(&part))
            }
            Expr::Reference(reference) if reference.mutability.is_some() => self.borrow_mutably(&reference.expr),
            Expr::Reference(reference) => self.evaluate_with_sizes(&reference.expr, sizes).map(Value::into_shared_ref),
            Expr::Assign(assign) => self.evaluate_assignment(assign),
            Expr::Array(array) => self.list_literal(ListKind::Array, array.elems.iter(), &sizes.inner_lengths()),
            Expr::Tuple(tuple) => self.list_literal(ListKind::Tuple, tuple.elems.iter(), &Sizes::UNKNOWN),
            Expr::Struct(literal) if literal.rest.is_none() && literal.qself.is_none() => {
                literal.fields.iter().for_each(|field| self.refuse_cfg_attribute(&field.attrs));
                let fields = literal.fields.iter().map(|field| &field.expr);
                self.list_literal(ListKind::Struct(literal), fields, &Sizes::UNKNOWN)
            }
            Expr::Repeat(repeat) => self.evaluate_array_repeat(repeat, sizes),
            Expr::Range(range) => self.evaluate_range(range),
            Expr::Call(call) => self.call_expression(call, sizes),
            Expr::MethodCall(call) => self.evaluate_method_call(call, sizes),
            Expr::Closure(closure) if closure.asyncness.is_none() => Ok(self.make_closure(closure)),
            Expr::Block(syn::ExprBlock { label: label @ Some(_), block, .. }) => {
                self.with_jump_target(Jump::BreakBlock, label.as_ref(), sizes, |reader| {
                    reader.evaluate_block(block, sizes)
                })
            }
            Expr::Block(inner) => self.evaluate_block(&inner.block, sizes),
            Expr::Const(inner) => self.evaluate_block(&inner.block, sizes),
            Expr::If(branch) => self.if_expression(branch, sizes),
            Expr::Let(test) => {
                self.evaluate(&test.expr).and_then(|value| self.match_refutable_pattern(&test.pat, value))
            }
            Expr::Match(choice) => {
                self.evaluate(&choice.expr).and_then(|value| self.match_arms(&choice.arms, &value, sizes))
            }
            Expr::ForLoop(repeat) => self.for_loop(repeat),
            Expr::While(repeat) => self.while_loop(repeat.label.as_ref(), Some(&repeat.cond), &repeat.body, sizes),
            Expr::Loop(repeat) => self.while_loop(repeat.label.as_ref(), None, &repeat.body, sizes),
            Expr::Return(jump) => self.evaluate_jump(Jump::Return, None, jump.expr.as_deref()),
            Expr::Break(jump) => self.evaluate_jump(Jump::Break, jump.label.as_ref(), jump.expr.as_deref()),
            Expr::Continue(jump) => self.evaluate_jump(Jump::Continue, jump.label.as_ref(), None),
            Expr::Macro(call) => self.macro_call(expr, &call.mac),
            Expr::Struct(_) => Ok(self.refuse("the macro cannot see which fields `..` stands for; list them all")),
            Expr::Try(_) => Ok(self.refuse("`?` is not supported in a potential; use `match` or `if let`")),
            Expr::Unsafe(_) => Ok(self.refuse("`unsafe` code cannot involve x; write it with safe indexing")),
            _ => Ok(self.refuse("this kind of expression is not supported in a potential; use plain arithmetic")),
        }
    }

    pub fn evaluate_literal(&mut self, literal: &'a Lit) -> Value<'a> {
        let float = |digits: &str| Some(Value::Float(digits.parse().ok()?, !literal.suffix().is_empty()));
        let known = match literal {
            Lit::Bool(holds) => Some(Value::Bool(holds.value)),
            Lit::Float(number) if number.suffix() != "f32" => float(number.base10_digits()),
            Lit::Int(number) if number.suffix() == "f64" => float(number.base10_digits()),
            Lit::Int(number) => {
                number.base10_parse().ok().and_then(|n| ConstInt::new(n, number.suffix())).map(Value::Int)
            }
            _ => None,
        };
        let key = || literal.to_token_stream().to_string();
        known.unwrap_or_else(|| Value::Rust(self.terms.add(key(), TermOp::Path, &[], move |_, _| quote!(#literal))))
    }

    pub fn evaluate_range(&mut self, range: &'a syn::ExprRange) -> EvalResult<Value<'a>> {
        let mut bound = |end: &'a Option<Box<Expr>>| end.as_ref().map_or(Ok(Value::unit()), |end| self.evaluate(end));
        let inclusive = matches!(range.limits, syn::RangeLimits::Closed(_));
        Ok(Value::list(ListKind::Range(inclusive), [bound(&range.start)?, bound(&range.end)?]))
    }

    fn list_literal(
        &mut self,
        layout: ListKind<'a>,
        entries: impl Iterator<Item = &'a Expr>,
        sizes: &Sizes,
    ) -> EvalResult<Value<'a>> {
        let entries =
            entries.map(|entry| self.evaluate_with_sizes(entry, sizes).map(|value| self.store_if_large(value)));
        Ok(Value::list(layout, entries.collect::<EvalResult<Vec<_>>>()?))
    }

    fn macro_call(&mut self, expr: &'a Expr, call: &'a syn::Macro) -> EvalResult<Value<'a>> {
        let name = call.path.segments.last().map(|segment| segment.ident.to_string()).unwrap_or_default();
        let passed = self.emit_verbatim(expr, &self.checkpoint(), false);
        match (name.as_str(), passed) {
            ("panic" | "unreachable" | "todo" | "unimplemented", passed) => {
                match passed {
                    Some(panic) => self.discard_keeping_effects(&panic),
                    None => self.require_in_bind(
                        None,
                        format!("the potential reaches `{name}!` with these parameters; change them"),
                    ),
                }
                // A path that was refused may only seem to get here.
                if self.current_guard() == Guard::POISONED { Ok(Value::Poison) } else { Err(EarlyExit::Diverged) }
            }
            (_, Some(value)) => Ok(value),
            // Release builds skip it too.
            ("debug_assert" | "debug_assert_eq" | "debug_assert_ne", _) => Ok(Value::unit()),
            ("assert" | "assert_eq" | "assert_ne", _) => Ok(self.refuse(
                "an average covers every x, so an assertion on x cannot be checked; remove it, or make it a \
                 `debug_assert!`, which averages skip",
            )),
            ("print" | "println" | "eprint" | "eprintln" | "dbg", _) => Ok(self.refuse(
                "averages are not computed point by point, so x cannot be printed here; print where the \
                 function is called",
            )),
            _ => Ok(self.refuse(format!("the macro cannot see into `{name}!`; write it as a function of this block"))),
        }
    }
}

/// The attributes of the kinds of expression that can stand as a statement or in a list, where `#[cfg]` is allowed.
fn expression_attributes(expr: &Expr) -> &[syn::Attribute] {
    macro_rules! of {
        ($($kind:ident)*) => {
            match expr {
                $(Expr::$kind(expr) => &expr.attrs,)*
                _ => &[],
            }
        };
    }
    of!(Array Assign Binary Block Break Call Cast Closure Const Continue Field ForLoop Group If Index Lit Loop Macro
        Match MethodCall Paren Path Range Reference Repeat Return Struct Tuple Unary While)
}
