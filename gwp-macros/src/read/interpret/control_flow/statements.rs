//! Interprets blocks, `let`, `if`, `match`, `for`, `while` and `loop`.

use syn::{Arm, Block, Expr, ExprForLoop, ExprIf, Item, Label, Local, Pat, Stmt};

use super::branches::Jump;
use crate::read::bind::{BindOp, TermOp};
use crate::read::interpret::context::variable_usage::VariableUsage;
use crate::read::interpret::loops::strategy::UNKNOWN_TRIP_COUNT;
use crate::read::interpret::{EarlyExit, EvalResult, Reader};
use crate::read::syntax::{as_ident, cfg_attribute, is_same_name, strip_parens_and_braces};
use crate::read::value::{Sizes, Value};

pub const UNRESOLVED_CFG: &str =
    "the macro cannot tell whether this holds; write `if cfg!(..)`, or put `#[cfg]` on the whole block";

const UNKNOWN_ITEM: &str = "only `const`, `fn` and `use` can be declared here; move this out of the block";

impl<'a> Reader<'a, '_> {
    pub fn evaluate_block(&mut self, block: &'a Block, sizes: &Sizes) -> EvalResult<Value<'a>> {
        self.in_nested_scope(|reader, _| reader.run_statements(block, sizes))
    }

    fn run_statements(&mut self, block: &'a Block, sizes: &Sizes) -> EvalResult<Value<'a>> {
        let items: Vec<_> =
            block.stmts.iter().filter_map(|s| if let Stmt::Item(item) = s { Some(item) } else { None }).collect();
        for &item in &items {
            match item {
                Item::Const(syn::ItemConst { attrs, .. })
                | Item::Fn(syn::ItemFn { attrs, .. })
                | Item::Use(syn::ItemUse { attrs, .. }) => self.refuse_cfg_attribute(attrs),
                _ => _ = self.refuse_at(item, UNKNOWN_ITEM),
            }
        }
        if !items.is_empty() {
            self.names.declare_local_items(items);
        }
        for (index, statement) in block.stmts.iter().enumerate() {
            let rest = &block.stmts[index + 1..];
            match statement {
                Stmt::Local(local) if is_block_result_variable(local, rest) => self.let_statement(local, sizes)?,
                Stmt::Local(local) => self.let_statement(local, &Sizes::UNKNOWN)?,
                Stmt::Expr(expr, None) if rest.is_empty() => return self.evaluate_with_sizes(expr, sizes),
                Stmt::Expr(expr, _) => self.execute_statement(expr)?,
                Stmt::Item(_) | Stmt::Macro(_) => {}
            }
        }
        Ok(Value::unit())
    }

    pub fn refuse_cfg_attribute(&mut self, attributes: &'a [syn::Attribute]) {
        if let Some(attribute) = cfg_attribute(attributes) {
            self.refuse_at(attribute, UNRESOLVED_CFG);
        }
    }

    fn let_statement(&mut self, local: &'a Local, sizes: &Sizes) -> EvalResult<()> {
        self.refuse_cfg_attribute(&local.attrs);
        let Some(init) = &local.init else { return self.bind_pattern(&local.pat, Value::Poison) };
        let sizes =
            Some(self.pattern_array_lengths(&local.pat)?).filter(|own| own.length().is_some()).unwrap_or(sizes.clone());
        if matches!(local.pat, Pat::Wild(_)) {
            return self.execute_statement(&init.expr);
        }
        let value = self.evaluate_with_sizes(&init.expr, &sizes)?;
        self.record_array_lengths(&value, &sizes);
        let Some((_, otherwise)) = &init.diverge else { return self.bind_pattern(&local.pat, value) };
        let outer = self.scope().clone();
        let matches = self.match_refutable_pattern(&local.pat, value)?;
        let diverge = |reader: &mut Self| reader.in_scope(&outer, |reader| reader.evaluate(otherwise));
        self.run_both_branches(matches, |reader, matches| if matches { Ok(Value::unit()) } else { diverge(reader) })
            .map(drop)
    }

    /// Drops a value. A call is still made, for its effect.
    pub fn discard_keeping_effects(&mut self, value: &Value<'a>) {
        let &Value::Rust(term) = value else { return };
        let op = self.terms[term].op;
        if let TermOp::Literal
        | TermOp::Path
        | TermOp::Place
        | TermOp::Reference
        | TermOp::Variable(_)
        | TermOp::Inferred = op
        {
            return;
        }
        if self.may_change_variable(term) {
            self.refuse(
                "the macro cannot follow what this call changes; assign its result instead, or keep everything that \
                 depends on x or t out of this statement",
            );
        } else if !self.terms[term].depends_on_x_or_t && self.check_term_size(term) {
            self.append_to_bind(BindOp::Run(term));
        }
    }

    pub fn if_expression(&mut self, branch: &'a ExprIf, sizes: &Sizes) -> EvalResult<Value<'a>> {
        self.in_nested_scope(|reader, outer| {
            let condition = reader.evaluate(&branch.cond)?;
            let condition = reader.with_error_site(&*branch.cond, |reader| reader.to_condition(condition));
            if let (&Value::Rust(term), Expr::Binary(comparison)) = (&condition, &*branch.cond)
                && !matches!(comparison.op, syn::BinOp::And(_) | syn::BinOp::Or(_))
            {
                reader.terms.set_display_name(term, comparison);
            }
            reader.run_both_branches(condition, |reader, holds| match &branch.else_branch {
                None if holds => reader.evaluate_unit_block(&branch.then_branch),
                None => Ok(Value::unit()),
                Some(_) if holds => reader.evaluate_block(&branch.then_branch, sizes),
                Some((_, otherwise)) => reader.in_scope(outer, |reader| reader.evaluate_with_sizes(otherwise, sizes)),
            })
        })
    }

    fn evaluate_unit_block(&mut self, block: &'a Block) -> EvalResult<Value<'a>> {
        self.evaluate_block(block, &Sizes::UNKNOWN)
            .map(|value| self.discard_keeping_effects(&value))
            .map(|()| Value::unit())
    }

    pub fn match_arms(&mut self, arms: &'a [Arm], value: &Value<'a>, sizes: &Sizes) -> EvalResult<Value<'a>> {
        let Some((arm, rest)) = arms.split_first() else { return Err(EarlyExit::Diverged) };
        self.spend_steps(1)?;
        self.refuse_cfg_attribute(&arm.attrs);
        self.in_nested_scope(|reader, outer| {
            let mut matches = reader.match_refutable_pattern(&arm.pat, value.clone())?;
            if let Some((_, guard)) = &arm.guard {
                matches = reader.short_circuit_and_or(matches, false, |reader| reader.evaluate(guard))?;
            }
            // The compiler has checked that the arms cover everything.
            let is_last = rest.is_empty() && arm.guard.is_none() && !matches.is_identical(&Value::Bool(false));
            reader.run_both_branches(if is_last { Value::Bool(true) } else { matches }, |reader, matches| match matches
            {
                true => reader.evaluate_with_sizes(&arm.body, sizes),
                false => reader.in_scope(outer, |reader| reader.match_arms(rest, value, sizes)),
            })
        })
    }

    pub fn for_loop(&mut self, repeat: &'a ExprForLoop) -> EvalResult<Value<'a>> {
        let (items, label, body) = (self.evaluate(&repeat.expr)?, repeat.label.as_ref(), &repeat.body);
        let mut iteration = |reader: &mut Self, item| {
            reader.in_nested_scope(|reader, _| {
                reader.bind_pattern(&repeat.pat, item).and_then(|()| reader.loop_body(label, body))
            })
        };
        self.with_jump_target(Jump::Break, label, &Sizes::UNKNOWN, |reader| {
            reader.with_error_site(&*repeat.expr, |reader| {
                let sequence = reader.to_sequence(&items)?;
                reader.for_each(sequence, &mut iteration).map(|()| Value::unit())
            })
        })
    }

    fn loop_body(&mut self, label: Option<&'a Label>, body: &'a Block) -> EvalResult<()> {
        self.with_jump_target(Jump::Continue, label, &Sizes::UNKNOWN, |reader| reader.evaluate_unit_block(body))
            .map(drop)
    }

    /// `while`, or `loop` if there is no condition.
    pub fn while_loop(
        &mut self,
        label: Option<&'a Label>,
        condition: Option<&'a Expr>,
        body: &'a Block,
        sizes: &Sizes,
    ) -> EvalResult<Value<'a>> {
        let iteration = |reader: &mut Self, _: &_| {
            let goes_on = condition.map_or(Ok(true), |condition| reader.while_condition(condition))?;
            if goes_on { reader.loop_body(label, body).map(|()| true) } else { Ok(false) }
        };
        let (mark, mut has_ended) = (self.memory.mark(), true);
        let result = self.with_jump_target(Jump::Break, label, sizes, |reader| {
            let start = reader.checkpoint();
            has_ended = reader.unroll(false, |reader| reader.in_nested_scope(iteration))?;
            if !has_ended && reader.strategy.allows_runtime_loops() {
                reader.roll_back(&start);
                reader.build_runtime_while_loop(|reader| {
                    let holds = condition.map_or(Ok(Value::Bool(true)), |condition| reader.evaluate(condition))?;
                    reader.run_both_branches(holds, |reader, holds| match holds {
                        true => reader.loop_body(label, body).map(|()| Value::unit()),
                        false => reader.evaluate_jump(Jump::Break, None, None),
                    })
                })?;
                has_ended = !reader.errors.has_errors();
            }
            Ok(if has_ended { Value::unit() } else { Value::Poison })
        });
        if !has_ended {
            self.memory.poison_changes(mark);
        }
        result
    }

    /// The condition of a `while`. After a refusal there is one more iteration, for its errors.
    fn while_condition(&mut self, condition: &'a Expr) -> EvalResult<bool> {
        let holds = self.evaluate(condition).map(|holds| self.deref_all(&holds))?;
        if !matches!(holds, Value::Bool(_)) {
            self.with_error_site(condition, |reader| {
                reader.refuse_unless_poisoned(std::slice::from_ref(&holds), UNKNOWN_TRIP_COUNT)
            });
            self.branches.poison();
        }
        Ok(!holds.is_identical(&Value::Bool(false)))
    }
}

/// Whether the block ends in the variable that `local` declares, which then has the type of the block.
fn is_block_result_variable(local: &Local, rest: &[Stmt]) -> bool {
    let (Pat::Ident(name), Some(Stmt::Expr(last, None))) = (&local.pat, rest.last()) else { return false };
    let binds = |pattern| VariableUsage::pattern_bindings(pattern).iter().any(|other| other.ident == name.ident);
    let is_shadowed = rest.iter().any(|statement| matches!(statement, Stmt::Local(later) if binds(&later.pat)));
    as_ident(strip_parens_and_braces(last)).is_some_and(|last| is_same_name(last, &name.ident)) && !is_shadowed
}
