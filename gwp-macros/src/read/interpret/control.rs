//! Blocks, statements, `if`, `match` and loops.

use syn::{Arm, Block, Expr, ExprForLoop, ExprIf, Item, Label, Local, Pat, Stmt};

use super::branch::Jump;
use crate::read::block::{bare, is_conditional};
use crate::read::bind::{Action, Form, Guard, Usage};
use crate::read::reader::{Flow, MAX_LENGTH, Reader, Stop};
use crate::read::value::{Sizes, Value};

/// Rounds of a loop whose only way out so far depends on a parameter.
const MAX_OPEN_ROUNDS: usize = 256;

pub const UNKNOWN_ROUNDS: &str = "the number of rounds of this loop is not known at compile time, and the macro \
    unrolls every loop that involves x or t; loop over a fixed range such as `0..8` or `0..x.len()`, with an `if` \
    inside to skip rounds";

pub const UNKNOWN_RANGE: &str = "the macro cannot see the ends of this range, and it unrolls every loop that \
    involves x or t; use numbers, `x.len()` or constants declared in this block, with an `if` inside to skip \
    rounds";

impl<'a> Reader<'a, '_> {
    pub fn block(&mut self, block: &'a Block, sizes: &Sizes) -> Flow<Value<'a>> {
        let outer = self.scope.clone();
        let result = self.statements(block, sizes);
        self.scope = outer;
        result
    }

    fn statements(&mut self, block: &'a Block, sizes: &Sizes) -> Flow<Value<'a>> {
        let items: Vec<_> =
            block.stmts.iter().filter_map(|s| if let Stmt::Item(item) = s { Some(item) } else { None }).collect();
        for &item in &items {
            match item {
                Item::Const(syn::ItemConst { attrs, .. })
                | Item::Fn(syn::ItemFn { attrs, .. })
                | Item::Use(syn::ItemUse { attrs, .. }) => {
                    _ = self.is_unconditional(attrs);
                }
                _ => {
                    _ = self.refuse_at(
                        item,
                        "only `const`, `fn` and `use` can be declared here; move this out of the block",
                    )
                }
            }
        }
        if !items.is_empty() {
            self.scope.add_items(items);
        }
        for (index, statement) in block.stmts.iter().enumerate() {
            let rest = &block.stmts[index + 1..];
            match statement {
                Stmt::Local(local) => {
                    self.local(local, if is_returned(local, rest) { sizes } else { &Sizes::UNKNOWN })?
                }
                Stmt::Expr(expr, None) if rest.is_empty() => return self.evaluate_as(expr, sizes),
                Stmt::Expr(expr, _) => self.execute(expr)?,
                Stmt::Item(_) | Stmt::Macro(_) => {}
            }
        }
        Ok(Value::unit())
    }

    pub fn is_unconditional(&mut self, attributes: &'a [syn::Attribute]) -> bool {
        let message =
            "the macro cannot tell whether this holds; write `if cfg!(..)`, or put `#[cfg]` on the whole block";
        is_conditional(attributes).map(|attribute| self.refuse_at(attribute, message)).is_none()
    }

    fn local(&mut self, local: &'a Local, sizes: &Sizes) -> Flow<()> {
        self.is_unconditional(&local.attrs);
        let Some(init) = &local.init else { return self.bind_pattern(&local.pat, Value::Poison) };
        let sizes = Some(self.pattern_sizes(&local.pat)?).filter(|own| own.length().is_some()).unwrap_or(sizes.clone());
        if matches!(local.pat, Pat::Wild(_)) {
            return self.execute(&init.expr);
        }
        let value = self.evaluate_as(&init.expr, &sizes)?;
        self.note_sizes(&value, &sizes);
        let Some((_, otherwise)) = &init.diverge else { return self.bind_pattern(&local.pat, value) };
        let outer = self.scope.clone();
        let matches = self.test_pattern(&local.pat, value)?;
        let inner = std::mem::replace(&mut self.scope, outer);
        self.fork(matches, |reader, matches| if matches { Ok(Value::unit()) } else { reader.evaluate(otherwise) })?;
        self.scope = inner;
        Ok(())
    }

    /// Drops a value. If it is a call, then the call was made for its effect.
    pub fn discard(&mut self, value: &Value<'a>) {
        let &Value::Rust(term) = value else { return };
        if matches!(
            self.terms[term].form,
            Form::Literal | Form::Path | Form::Place | Form::Reference | Form::Kept(_) | Form::Inferred
        ) {
            return;
        }
        if self.terms.contains(term, |form| matches!(form, Form::Frozen)) {
            self.refuse(
                "the macro cannot follow what this call changes; assign its result instead, or keep everything that \
                 depends on x or t out of this statement",
            );
        } else if !self.terms[term].is_dynamic && self.is_printable(term) {
            self.program.push(self.guard, Action::Run(term));
        }
    }

    pub fn branch(&mut self, branch: &'a ExprIf, sizes: &Sizes) -> Flow<Value<'a>> {
        let outer = self.scope.clone();
        let result = self.evaluate(&branch.cond).and_then(|condition| {
            let condition = self.at(&*branch.cond, |reader| reader.condition(condition));
            self.fork(condition, |reader, holds| match &branch.else_branch {
                None if holds => reader.unit_block(&branch.then_branch),
                None => Ok(Value::unit()),
                Some(_) if holds => reader.block(&branch.then_branch, sizes),
                Some((_, otherwise)) => {
                    reader.scope = outer.clone();
                    reader.evaluate_as(otherwise, sizes)
                }
            })
        });
        self.scope = outer;
        result
    }

    fn unit_block(&mut self, block: &'a Block) -> Flow<Value<'a>> {
        let value = self.block(block, &Sizes::UNKNOWN)?;
        self.discard(&value);
        Ok(Value::unit())
    }

    pub fn arms(&mut self, arms: &'a [Arm], value: &Value<'a>, sizes: &Sizes) -> Flow<Value<'a>> {
        let Some((arm, rest)) = arms.split_first() else { return Err(Stop::Left) };
        self.spend(1)?;
        self.is_unconditional(&arm.attrs);
        let outer = self.scope.clone();
        let result = self.test_pattern(&arm.pat, value.clone()).and_then(|matches| {
            // The compiler has checked that the arms cover everything.
            let is_last = rest.is_empty() && !matches!(arm.pat, Pat::Guard(_)) && !matches.is(&Value::Bool(false));
            self.fork(if is_last { Value::Bool(true) } else { matches }, |reader, matches| {
                if matches {
                    return reader.evaluate_as(&arm.body, sizes);
                }
                reader.scope = outer.clone();
                reader.arms(rest, value, sizes)
            })
        });
        self.scope = outer;
        result
    }

    pub fn for_loop(&mut self, repeat: &'a ExprForLoop) -> Flow<Value<'a>> {
        let items = self.evaluate(&repeat.expr)?;
        let (label, outer) = (repeat.label.as_ref(), self.scope.clone());
        let result = self.catch(Jump::Break, label, &Sizes::UNKNOWN, |reader| {
            let mut round = |reader: &mut Self, item| {
                reader.scope = outer.clone();
                reader.bind_pattern(&repeat.pat, item)?;
                reader.round(label, &repeat.body)
            };
            reader.at(&*repeat.expr, |reader| {
                let sequence = reader.sequence(&items)?;
                reader.for_each(sequence, &mut round)
            })?;
            Ok(Value::unit())
        });
        self.scope = outer;
        result
    }

    fn round(&mut self, label: Option<&Label>, body: &'a Block) -> Flow<()> {
        self.catch(Jump::Continue, label, &Sizes::UNKNOWN, |reader| reader.unit_block(body)).map(drop)
    }

    /// `while`, or `loop` if there is no condition.
    pub fn repeat(
        &mut self,
        label: Option<&Label>,
        condition: Option<&'a Expr>,
        body: &'a Block,
        sizes: &Sizes,
    ) -> Flow<Value<'a>> {
        let (outer, mark, guard, errors) = (self.scope.clone(), self.memory.mark(), self.guard, self.errors.len());
        let mut is_cut_short = false;
        let result = self.catch(Jump::Break, label, sizes, |reader| {
            for rounds in 0.. {
                reader.scope = outer.clone();
                let holds = condition.map_or(Ok(Value::Bool(true)), |condition| reader.evaluate(condition))?;
                match reader.peel(&holds) {
                    Value::Bool(true) => {}
                    Value::Bool(false) => return Ok(Value::unit()),
                    other => {
                        reader.at(condition.map_or(reader.site, |c| c), |r| {
                            r.refuse_unless_poisoned(&[other], UNKNOWN_ROUNDS)
                        });
                        reader.guard = Guard::POISONED;
                    }
                }
                reader.round(label, body)?;
                if reader.guard == Guard::POISONED || reader.errors.len() > errors || reader.is_endless(rounds, guard) {
                    break;
                }
            }
            is_cut_short = true;
            Ok(Value::Poison)
        });
        self.scope = outer;
        if is_cut_short {
            self.poison_changes(mark);
        }
        result
    }

    /// Refuses a loop that has not ended after `rounds`. It began under `guard`.
    pub fn is_endless(&mut self, rounds: usize, guard: Guard) -> bool {
        let message = match rounds {
            MAX_LENGTH.. => too_long(),
            MAX_OPEN_ROUNDS.. if self.guard != guard => UNKNOWN_ROUNDS.to_owned(),
            _ => return false,
        };
        self.refuse(message).is_poison()
    }

    /// What a refused loop leaves in its variables must not cause further errors.
    pub fn poison_changes(&mut self, mark: super::Mark) {
        for cell in self.memory.changes(mark).into_keys() {
            self.memory.set(cell, Value::Poison);
        }
    }
}

pub fn too_long() -> String {
    format!(
        "this has more than {MAX_LENGTH} rounds or entries, which is too many to unroll; shorten it, or move it \
         into a function outside the block that is generic over `DualNum`"
    )
}

/// Whether the block ends in the variable that `local` declares, which then has the type of the block.
fn is_returned(local: &Local, rest: &[Stmt]) -> bool {
    let (Pat::Ident(name), Some(Stmt::Expr(last, None))) = (&local.pat, rest.last()) else { return false };
    let binds = |pattern| Usage::names_in(pattern).iter().any(|other| other.ident == name.ident);
    let is_shadowed = rest.iter().any(|statement| matches!(statement, Stmt::Local(later) if binds(&later.pat)));
    matches!(bare(last), Expr::Path(path) if path.path.is_ident(&name.ident)) && !is_shadowed
}
