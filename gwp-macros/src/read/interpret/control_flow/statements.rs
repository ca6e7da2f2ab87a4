//! Interprets blocks, `let`, `if`, `match`, `for`, `while` and `loop`.

use syn::{Arm, Block, Expr, ExprForLoop, ExprIf, Item, Label, Local, Pat, Stmt};

use super::branches::Jump;
use crate::read::bind::{BindOp, TermOp};
use crate::read::interpret::context::variable_usage::VariableUsage;
use crate::read::interpret::loops::strategy::UNKNOWN_TRIP_COUNT;
use crate::read::interpret::{Flow, Reader, Stop};
use crate::read::syntax::{as_ident, cfg_attribute, is_same_name, unbraced};
use crate::read::value::{Sizes, Value};

pub const UNRESOLVED_CFG: &str =
    "the macro cannot tell whether this holds; write `if cfg!(..)`, or put `#[cfg]` on the whole block";

const UNKNOWN_ITEM: &str = "only `const`, `fn` and `use` can be declared here; move this out of the block";

impl<'a> Reader<'a, '_> {
    pub fn evaluate_block(&mut self, block: &'a Block, sizes: &Sizes) -> Flow<Value<'a>> {
        self.in_nested_scope(|reader, _| reader.run_statements(block, sizes))
    }

    fn run_statements(&mut self, block: &'a Block, sizes: &Sizes) -> Flow<Value<'a>> {
        let items: Vec<_> =
            block.stmts.iter().filter_map(|s| if let Stmt::Item(item) = s { Some(item) } else { None }).collect();
        for &item in &items {
            match item {
                Item::Const(syn::ItemConst { attrs, .. })
                | Item::Fn(syn::ItemFn { attrs, .. })
                | Item::Use(syn::ItemUse { attrs, .. }) => self.refuse_cfg(attrs),
                _ => _ = self.refuse_at(item, UNKNOWN_ITEM),
            }
        }
        if !items.is_empty() {
            self.names.add_items(items);
        }
        for (index, statement) in block.stmts.iter().enumerate() {
            let rest = &block.stmts[index + 1..];
            match statement {
                Stmt::Local(local) if is_returned(local, rest) => self.let_statement(local, sizes)?,
                Stmt::Local(local) => self.let_statement(local, &Sizes::UNKNOWN)?,
                Stmt::Expr(expr, None) if rest.is_empty() => return self.evaluate_as(expr, sizes),
                Stmt::Expr(expr, _) => self.execute_statement(expr)?,
                Stmt::Item(_) | Stmt::Macro(_) => {}
            }
        }
        Ok(Value::unit())
    }

    pub fn refuse_cfg(&mut self, attributes: &'a [syn::Attribute]) {
        if let Some(attribute) = cfg_attribute(attributes) {
            self.refuse_at(attribute, UNRESOLVED_CFG);
        }
    }

    fn let_statement(&mut self, local: &'a Local, sizes: &Sizes) -> Flow<()> {
        self.refuse_cfg(&local.attrs);
        let Some(init) = &local.init else { return self.bind_pattern(&local.pat, Value::Poison) };
        let sizes = Some(self.pattern_sizes(&local.pat)?).filter(|own| own.length().is_some()).unwrap_or(sizes.clone());
        if matches!(local.pat, Pat::Wild(_)) {
            return self.execute_statement(&init.expr);
        }
        let value = self.evaluate_as(&init.expr, &sizes)?;
        self.note_sizes(&value, &sizes);
        let Some((_, otherwise)) = &init.diverge else { return self.bind_pattern(&local.pat, value) };
        let outer = self.scope().clone();
        let matches = self.test_pattern(&local.pat, value)?;
        let diverge = |reader: &mut Self| reader.in_scope(&outer, |reader| reader.evaluate(otherwise));
        self.run_both_branches(matches, |reader, matches| if matches { Ok(Value::unit()) } else { diverge(reader) })
            .map(drop)
    }

    /// Drops a value. A call is still made, for its effect.
    pub fn discard_value(&mut self, value: &Value<'a>) {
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
        } else if !self.terms[term].depends_on_x_or_t && self.is_printable(term) {
            self.append_to_bind(BindOp::Run(term));
        }
    }

    pub fn if_expression(&mut self, branch: &'a ExprIf, sizes: &Sizes) -> Flow<Value<'a>> {
        self.in_nested_scope(|reader, outer| {
            let condition = reader.evaluate(&branch.cond)?;
            let condition = reader.at_site(&*branch.cond, |reader| reader.to_condition(condition));
            if let (&Value::Rust(term), Expr::Binary(comparison)) = (&condition, &*branch.cond)
                && !matches!(comparison.op, syn::BinOp::And(_) | syn::BinOp::Or(_))
            {
                reader.terms.set_name(term, comparison);
            }
            reader.run_both_branches(condition, |reader, holds| match &branch.else_branch {
                None if holds => reader.unit_block(&branch.then_branch),
                None => Ok(Value::unit()),
                Some(_) if holds => reader.evaluate_block(&branch.then_branch, sizes),
                Some((_, otherwise)) => reader.in_scope(outer, |reader| reader.evaluate_as(otherwise, sizes)),
            })
        })
    }

    fn unit_block(&mut self, block: &'a Block) -> Flow<Value<'a>> {
        self.evaluate_block(block, &Sizes::UNKNOWN).map(|value| self.discard_value(&value)).map(|()| Value::unit())
    }

    pub fn match_arms(&mut self, arms: &'a [Arm], value: &Value<'a>, sizes: &Sizes) -> Flow<Value<'a>> {
        let Some((arm, rest)) = arms.split_first() else { return Err(Stop::Diverged) };
        self.spend_steps(1)?;
        self.refuse_cfg(&arm.attrs);
        self.in_nested_scope(|reader, outer| {
            let mut matches = reader.test_pattern(&arm.pat, value.clone())?;
            if let Some((_, guard)) = &arm.guard {
                matches = reader.short_circuit(matches, false, |reader| reader.evaluate(guard))?;
            }
            // The compiler has checked that the arms cover everything.
            let is_last = rest.is_empty() && arm.guard.is_none() && !matches.is(&Value::Bool(false));
            reader.run_both_branches(if is_last { Value::Bool(true) } else { matches }, |reader, matches| match matches
            {
                true => reader.evaluate_as(&arm.body, sizes),
                false => reader.in_scope(outer, |reader| reader.match_arms(rest, value, sizes)),
            })
        })
    }

    pub fn for_loop(&mut self, repeat: &'a ExprForLoop) -> Flow<Value<'a>> {
        let (items, label, body) = (self.evaluate(&repeat.expr)?, repeat.label.as_ref(), &repeat.body);
        let mut iteration = |reader: &mut Self, item| {
            reader.in_nested_scope(|reader, _| {
                reader.bind_pattern(&repeat.pat, item).and_then(|()| reader.loop_body(label, body))
            })
        };
        self.with_jump_target(Jump::Break, label, &Sizes::UNKNOWN, |reader| {
            reader.at_site(&*repeat.expr, |reader| {
                let sequence = reader.to_sequence(&items)?;
                reader.for_each(sequence, &mut iteration).map(|()| Value::unit())
            })
        })
    }

    fn loop_body(&mut self, label: Option<&'a Label>, body: &'a Block) -> Flow<()> {
        self.with_jump_target(Jump::Continue, label, &Sizes::UNKNOWN, |reader| reader.unit_block(body)).map(drop)
    }

    /// `while`, or `loop` if there is no condition.
    pub fn while_loop(
        &mut self,
        label: Option<&'a Label>,
        condition: Option<&'a Expr>,
        body: &'a Block,
        sizes: &Sizes,
    ) -> Flow<Value<'a>> {
        let iteration = |reader: &mut Self, _: &_| {
            let goes_on = condition.map_or(Ok(true), |condition| reader.while_condition(condition))?;
            if goes_on { reader.loop_body(label, body).map(|()| true) } else { Ok(false) }
        };
        let (mark, mut has_ended) = (self.memory.mark(), true);
        let result = self.with_jump_target(Jump::Break, label, sizes, |reader| {
            let start = reader.checkpoint();
            has_ended = reader.unroll(false, |reader| reader.in_nested_scope(iteration))?;
            if !has_ended && reader.strategy.rolls_loops() {
                reader.roll_back(&start);
                reader.roll_while_loop(|reader| {
                    let holds = condition.map_or(Ok(Value::Bool(true)), |condition| reader.evaluate(condition))?;
                    reader.run_both_branches(holds, |reader, holds| match holds {
                        true => reader.loop_body(label, body).map(|()| Value::unit()),
                        false => reader.jump(Jump::Break, None, None),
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
    fn while_condition(&mut self, condition: &'a Expr) -> Flow<bool> {
        let holds = self.evaluate(condition).map(|holds| self.deref_all(&holds))?;
        if !matches!(holds, Value::Bool(_)) {
            self.at_site(condition, |reader| {
                reader.refuse_unless_poisoned(std::slice::from_ref(&holds), UNKNOWN_TRIP_COUNT)
            });
            self.branches.poison();
        }
        Ok(!holds.is(&Value::Bool(false)))
    }
}

/// Whether the block ends in the variable that `local` declares, which then has the type of the block.
fn is_returned(local: &Local, rest: &[Stmt]) -> bool {
    let (Pat::Ident(name), Some(Stmt::Expr(last, None))) = (&local.pat, rest.last()) else { return false };
    let binds = |pattern| VariableUsage::names_in(pattern).iter().any(|other| other.ident == name.ident);
    let is_shadowed = rest.iter().any(|statement| matches!(statement, Stmt::Local(later) if binds(&later.pat)));
    as_ident(unbraced(last)).is_some_and(|last| is_same_name(last, &name.ident)) && !is_shadowed
}
