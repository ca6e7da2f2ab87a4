//! Prints a listing as statements. It builds text, which an unoptimised macro does much faster than tokens.
//!
//! Every local name starts with an underscore: a user's constant of the same name would turn its `let` into a pattern.

use std::collections::{BTreeSet, HashMap};

use gwp_symbolic::graph::{Graph, RuntimeRoutine, Variable, with_growing_stack};

use super::labels::variable_renaming_edits;
use super::listing::{Listing, Operand, Operation};
use crate::read::Reading;

/// A longer expression gets a name, which keeps lines short and the compiler's recursion shallow.
const MAX_INLINE_LENGTH: usize = 48;
const MAX_HELD_CONSTANTS: usize = 8;
const MAX_SHARED_MOMENTS: usize = 12;
/// A sum of so many products is split into several, so that each addition need not wait for the last.
const MIN_LONG_SUM: usize = 12;
const PARTIAL_SUMS: usize = 4;
/// A form with so many steps is kept from the loop of its moments for later loops.
const MIN_KEPT_FORM: usize = 20;
/// So many moments are summed across their columns together.
const MIN_JOINT_MOMENTS: usize = 8;
/// Each `let` opens a scope, and some thousands of them overflow the compiler's stack in a debug build. A longer block
/// declares its names in groups of this size.
const MAX_LETS: usize = 256;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Sum,
    Product,
    Negation,
    Atom,
}

#[derive(Clone)]
struct ExprText(String, Precedence);

impl ExprText {
    fn atom(text: String) -> Self {
        Self(text, Precedence::Atom)
    }

    fn parenthesised_for(self, binding: Precedence) -> String {
        if self.1 < binding { format!("({})", self.0) } else { self.0 }
    }
}

pub struct BodyPrinter<'a> {
    listing: &'a Listing,
    /// The statements of the open block, each with the name that it defines, if any.
    scope: Vec<(Option<String>, String)>,
    names: HashMap<usize, String>,
    /// The step of each variable.
    values: Vec<usize>,
    /// The steps that a loop over the columns has stored for later ones.
    kept: BTreeSet<usize>,
    /// No back end has more strips.
    strips: usize,
    has_hoisted_calls: bool,
    /// In a term of a list, the variables that the runtime gathers.
    pub inputs: &'a [Variable],
    /// Calls that cannot depend on each other, by their function, level and depth. They share registers.
    batches: HashMap<(&'static str, usize, usize), Vec<usize>>,
}

impl<'a> BodyPrinter<'a> {
    pub fn new(listing: &'a Listing) -> Self {
        let (scope, names, values, kept, batches) = Default::default();
        Self { listing, scope, names, values, kept, strips: 0, has_hoisted_calls: false, inputs: &[], batches }
    }

    /// The body of a function that has the runtime's routines at hand.
    pub fn for_kernel(listing: &'a Listing, dim: usize) -> Self {
        let mut body = Self { strips: 2 * dim, ..Self::new(listing) };
        for (index, step) in listing.steps.iter().enumerate() {
            if let Some(name) = step.operation.batch_function_name() {
                body.batches.entry((name, step.level, step.depth)).or_default().push(index);
            }
        }
        // Two exponentials are too little work to pay for packing them.
        body.batches.retain(|(name, ..), calls| calls.len() >= if *name == "exp" { 3 } else { 2 });
        body
    }

    /// Ends the body with `last`. `results` has a name for each of the listing's.
    pub fn finish(self, last: &str, graph: &Graph, reading: &Reading, results: &[&str]) -> String {
        let edits =
            graph.keeps_names.then(|| variable_renaming_edits(graph, reading, self.listing, &self.values, results));
        edits.iter().flatten().rev().fold(print_block(&self.scope) + last, |code, (old, new)| code.replace(old, new))
    }

    pub fn push_statement(&mut self, statement: &str) {
        self.scope.push((None, statement.to_owned()));
    }

    /// The values, separated by commas.
    pub fn print_operands(&mut self, operands: &[Operand], per_column: bool) -> String {
        operands.iter().map(|&operand| self.print_operand(operand, per_column).0).collect::<Vec<_>>().join(", ")
    }

    /// A value that is followed by `factors`, each with its operator.
    pub fn print_with_factors(&mut self, operand: Operand, factors: &str) -> String {
        self.print_operand(operand, false).parenthesised_for(if factors.is_empty() {
            Precedence::Sum
        } else {
            Precedence::Product
        }) + factors
    }

    /// The steps that a loop over the columns computes for `operands`, and those that it takes from outside.
    fn column_loop_dependencies(&self, operands: &[Operand]) -> (Vec<usize>, Vec<usize>) {
        let mut seen = BTreeSet::new();
        let mut pending: Vec<_> = operands.iter().map(|operand| operand.index).collect();
        while let Some(index) = pending.pop() {
            let step = &self.listing.steps[index];
            if seen.insert(index) && step.per_column && !self.kept.contains(&index) {
                pending.extend(step.operands.iter().map(|operand| operand.index));
            }
        }
        seen.into_iter().partition(|&i| self.listing.steps[i].per_column)
    }

    /// A loop over the columns, in which `fill` may use `operands`.
    pub fn print_column_loop(&mut self, operands: &[Operand], before: &str, fill: impl FnOnce(&mut Self)) {
        let (inside, outside) = self.column_loop_dependencies(operands);
        // The compiler would fetch a constant again after each write. A few are better kept in registers.
        let is_constant = |&index: &usize| matches!(self.listing.steps[index].operation, Operation::Hoisted(_));
        let few = outside.iter().copied().filter(is_constant).count() <= MAX_HELD_CONSTANTS;
        for index in outside {
            let text = self.print_step(index, true);
            if few && text.0.starts_with("_c[") {
                self.define_variable(index, &text.0);
            }
        }
        let outer = std::mem::take(&mut self.scope);
        fill(self);
        let inner = print_block(&std::mem::replace(&mut self.scope, outer));
        let head = "for (_s, [_big_q, _big_p]) in _at.strips().iter().enumerate()";
        self.push_statement(&format!("{before} {head} {{ {inner} }}"));
        inside.iter().for_each(|index| drop(self.names.remove(index)));
    }

    fn print_operand(&mut self, operand: Operand, per_column: bool) -> ExprText {
        let mut text = self.print_step(operand.index, false);
        if per_column && !self.listing.steps[operand.index].per_column {
            text = ExprText::atom(format!("B::spread({})", text.0));
        }
        if operand.negated {
            ExprText(format!("-{}", text.parenthesised_for(Precedence::Atom)), Precedence::Negation)
        } else {
            text
        }
    }

    fn print_step(&mut self, index: usize, named: bool) -> ExprText {
        let step = &self.listing.steps[index];
        if step.operation == Operation::Moment && !self.names.contains_key(&index) {
            self.print_moment_loops(step.level);
        }
        if let Some(name) = step.operation.batch_function_name()
            && let Some(calls) = self.batches.remove(&(name, step.level, step.depth))
        {
            let arguments: Vec<_> = calls.iter().map(|&call| self.listing.steps[call].operands[0]).collect();
            let value = format!("_rt.{name}([{}])", self.print_operands(&arguments, false));
            let results = self.define_variable(index, &value);
            self.names.extend(calls.into_iter().enumerate().map(|(k, call)| (call, format!("{results}[{k}]"))));
        }
        if self.kept.contains(&index) {
            return ExprText::atom(format!("_kept{index}[_s]"));
        }
        if let Some(name) = self.names.get(&index) {
            return ExprText::atom(name.clone());
        }
        let text = with_growing_stack(|| self.print_expression(index));
        let trivial = step.operands.is_empty() || matches!(step.operation, Operation::Output(_));
        let call = matches!(step.operation, Operation::Pair(_) | Operation::Dual { .. } | Operation::Routine(_));
        if trivial || !(named || call || step.uses > 1 || text.0.len() > MAX_INLINE_LENGTH) {
            return text;
        }
        ExprText::atom(self.define_variable(index, &text.0))
    }

    fn define_variable(&mut self, index: usize, value: &str) -> String {
        let name = format!("_v{}", self.values.len());
        self.values.push(index);
        self.scope.push((Some(name.clone()), value.to_owned()));
        self.names.insert(index, name.clone());
        name
    }

    /// Prints the elementary calls that wait for no routine. A guard is a branch, and what follows it starts late.
    fn hoist_elementary_calls(&mut self) {
        if std::mem::replace(&mut self.has_hoisted_calls, true) {
            return;
        }
        let (steps, mut waits) = (&self.listing.steps, Vec::new());
        for (index, step) in steps.iter().enumerate() {
            waits.push(
                matches!(step.operation, Operation::Routine(_))
                    || step.operands.iter().any(|operand| waits[operand.index]),
            );
            if step.operation.batch_function_name().is_some() && !waits[index] {
                self.print_step(index, true);
            }
        }
    }

    /// One loop sums all the moments of a level. If they are many, those of plain rows have loops of their own, with
    /// as many sums as stay in registers.
    fn print_moment_loops(&mut self, level: usize) {
        let steps = &self.listing.steps;
        let due = |&i: &usize| steps[i].operation == Operation::Moment && steps[i].level == level;
        let moments: Vec<_> = (0..steps.len()).filter(due).collect();
        let is_plain = |i: usize| steps[i].operands.iter().all(|factor| steps[factor.index].operands.is_empty());
        let loops: (Vec<_>, Vec<_>) =
            (0..moments.len()).partition(|&k| moments.len() > MAX_SHARED_MOMENTS && is_plain(moments[k]));
        let mut sums = format!("let mut _sums{level} = [B::spread(_k(0.0)); {}];", moments.len());
        let plain = loops.0.chunks(MAX_SHARED_MOMENTS);
        for own in plain.chain([&loops.1[..]]).filter(|own| !own.is_empty()) {
            let factors: Vec<_> = own.iter().flat_map(|&k| steps[moments[k]].operands.clone()).collect();
            let mut long: BTreeSet<_> = factors.iter().map(|factor| factor.index).collect();
            long.retain(|&index| {
                let is_read_again = steps[index].uses > factors.iter().filter(|factor| factor.index == index).count();
                is_read_again
                    && self.column_loop_dependencies(&[Operand { index, negated: false }]).0.len() >= MIN_KEPT_FORM
            });
            sums.extend(
                long.iter().map(|index| format!("let mut _kept{index} = [B::spread(_k(0.0)); {}];", self.strips)),
            );
            self.print_column_loop(&factors, &std::mem::take(&mut sums), |body| {
                for (k, pair) in own.iter().zip(factors.chunks(2)) {
                    let (a, b) = (
                        body.print_operand(pair[0], true).parenthesised_for(Precedence::Atom),
                        body.print_operand(pair[1], true).0,
                    );
                    body.push_statement(&format!("_sums{level}[{k}] = {a}.mul_add({b}, _sums{level}[{k}]);"));
                }
                for &index in &long {
                    let value = body.print_step(index, true).0;
                    body.push_statement(&format!("_kept{index}[_s] = {value};"));
                }
            });
            self.kept.extend(long);
        }
        if moments.len() >= MIN_JOINT_MOMENTS {
            self.push_statement(&format!("let _moments{level} = _rt.moments(_sums{level});"));
            self.names.extend(moments.into_iter().enumerate().map(|(k, i)| (i, format!("_moments{level}[{k}]"))));
            return;
        }
        for (k, index) in moments.into_iter().enumerate() {
            self.define_variable(index, &format!("_rt.moment(_sums{level}[{k}])"));
        }
    }

    fn print_expression(&mut self, index: usize) -> ExprText {
        let step = &self.listing.steps[index];
        let (operands, per_column) = (step.operands.as_slice(), step.per_column);
        let mut within = |k: usize, binding| self.print_operand(operands[k], per_column).parenthesised_for(binding);
        ExprText::atom(match &step.operation {
            Operation::Literal(bits) => format!("_k({})", float_literal(f64::from_bits(*bits))),
            Operation::Hoisted(k) => format!("_c[{k}]"),
            Operation::Variable(variable) => match self.inputs.iter().position(|input| input == variable) {
                Some(k) => format!("_in[{k}]"),
                None => variable_name(*variable),
            },
            Operation::Add => {
                return self
                    .print_long_sum(index)
                    .unwrap_or_else(|| self.print_sum(operands[0], operands[1], per_column));
            }
            Operation::Mul => {
                let (a, b) = (within(0, Precedence::Product), within(1, Precedence::Negation));
                return ExprText(format!("{a} * {b}"), Precedence::Product);
            }
            Operation::Recip => {
                return ExprText(format!("_k(1.0) / {}", within(0, Precedence::Negation)), Precedence::Product);
            }
            Operation::Method(name) | Operation::Pair(name) => {
                let receiver = within(0, Precedence::Atom);
                format!("{receiver}.{name}({})", self.print_operands(&operands[1..], per_column))
            }
            Operation::Call(function) => {
                format!("{}.map(Function::{function:?}.as_f64_fn())", within(0, Precedence::Atom))
            }
            Operation::Dual { call, wanted } => {
                let wanted: String = wanted.iter().map(|by| format!("&{by:?},")).collect();
                format!(
                    "_calls.derivatives({call}, [{}], const {{ &Wanted::new([{wanted}]) }})",
                    self.print_operands(operands, false)
                )
            }
            Operation::Routine(routine) => self.print_routine_call(routine, operands),
            Operation::Output(k) => {
                let call = within(0, Precedence::Atom);
                match self.listing.steps[operands[0].index].operation {
                    Operation::Pair(_) => format!("{call}.{k}"),
                    Operation::Routine(RuntimeRoutine::Narrow { rank, complex }) => {
                        print_narrow_output(&call, *k, rank, complex)
                    }
                    _ => format!("{call}[{k}]"),
                }
            }
            Operation::Moment => unreachable!("a loop has named every moment"),
        })
    }

    /// An operand of a sum that is a product and can be fused with it, and the other operand.
    fn fusable_product(&self, a: Operand, b: Operand, per_column: bool) -> Option<(Operand, Operand)> {
        [(b, a), (a, b)].into_iter().find(|(product, _)| {
            let step = &self.listing.steps[product.index];
            step.operation == Operation::Mul && step.uses == 1 && step.per_column == per_column
        })
    }

    fn print_mul_add(&mut self, product: Operand, other: &str) -> String {
        let step = &self.listing.steps[product.index];
        let first = self.print_operand(step.operands[0], step.per_column).parenthesised_for(Precedence::Atom);
        let second = self.print_operand(step.operands[1].negated_if(product.negated), step.per_column).0;
        format!("{first}.mul_add({second}, {other})")
    }

    /// The sum at `index`, if it is a long chain of products.
    fn print_long_sum(&mut self, index: usize) -> Option<ExprText> {
        let (steps, mut products, mut rest) = (&self.listing.steps, Vec::new(), Operand { index, negated: false });
        let per_column = steps[index].per_column;
        while let step = &steps[rest.index]
            && step.operation == Operation::Add
            && (rest.index == index || step.uses == 1 && step.per_column == per_column)
            && let Some((product, other)) = self.fusable_product(step.operands[0], step.operands[1], per_column)
        {
            products.push(product.negated_if(rest.negated));
            rest = other.negated_if(rest.negated);
        }
        if products.len() < MIN_LONG_SUM {
            return None;
        }
        let mut sums = vec![self.print_operand(rest, per_column).parenthesised_for(Precedence::Atom)];
        for (k, &product) in (1..).zip(products.iter().rev()) {
            if k < PARTIAL_SUMS {
                sums.push(self.print_operand(product, per_column).parenthesised_for(Precedence::Atom));
            } else {
                let sum = self.print_mul_add(product, &sums[k % PARTIAL_SUMS]);
                sums[k % PARTIAL_SUMS] = self.define_variable(product.index, &sum);
            }
        }
        let halves: Vec<_> = sums.chunks(2).map(|pair| format!("({})", pair.join(" + "))).collect();
        Some(ExprText(halves.join(" + "), Precedence::Sum))
    }

    fn print_sum(&mut self, a: Operand, b: Operand, per_column: bool) -> ExprText {
        if let Some((product, other)) = self.fusable_product(a, b, per_column) {
            let other = self.print_operand(other, per_column).0;
            return ExprText::atom(self.print_mul_add(product, &other));
        }
        let (a, b) = if a.negated { (b, a) } else { (a, b) };
        let first = self.print_operand(a, per_column).0;
        let second = self.print_operand(b.negated_if(b.negated), per_column).parenthesised_for(Precedence::Product);
        ExprText(format!("{first} {} {second}", if b.negated { '-' } else { '+' }), Precedence::Sum)
    }

    fn print_routine_call(&mut self, routine: &RuntimeRoutine, operands: &[Operand]) -> String {
        match *routine {
            RuntimeRoutine::Narrow { rank, complex } => {
                let (squares, forms) = operands.split_at(rank * rank * (2 + usize::from(complex)));
                let m: Vec<_> = squares.chunks(rank * rank).map(|entries| self.print_matrix(entries, rank)).collect();
                let forms = self.print_matrix(forms, forms.len() / rank);
                match complex {
                    true => format!("_rt.narrow_complex({}, [{}, {}], {forms})", m[0], m[1], m[2]),
                    false => format!("_rt.narrow({}, {}, {forms})", m[0], m[1]),
                }
            }
            RuntimeRoutine::Integral { index, rank, ref coordinates } => {
                let (covariance, rest) = operands[1..].split_at(rank * rank);
                let (weight, covariance) =
                    (self.print_operands(&operands[..1], false), self.print_matrix(covariance, rank));
                let (lengths, mut rest) = (self.print_operands(&rest[..rank], false), &rest[rank..]);
                let (name, distance) = match coordinates {
                    Some(coordinates) => ("radial", self.print_radial_argument(coordinates, &mut rest)),
                    None => ("average", String::new()),
                };
                let known = self.print_operands(rest, false);
                format!(
                    "_rt.{name}(__Integrand{index}, {index}, {weight}, {covariance}, [{lengths}], [{known}], _calls{distance})"
                )
            }
            RuntimeRoutine::Guard { index, rank, outputs, limit } => {
                self.hoist_elementary_calls();
                let (covariance, rest) = operands[4..].split_at(rank * rank);
                let [closed, means, known] =
                    [&operands[..4], &rest[..outputs], &rest[outputs..]].map(|part| self.print_operands(part, false));
                let (limit, covariance) = (f64::from_bits(limit), self.print_matrix(covariance, rank));
                format!(
                    "_rt.integrate_cancelling_lanes((__FORMULA{index}, {index}, {limit:?}), [{closed}], {covariance}, [{known}], [{means}], _calls)"
                )
            }
            RuntimeRoutine::Velocity { dim } => {
                let (e, omega) = operands.split_at(dim);
                format!("_out.velocity([{}], &[{}])", self.print_operands(e, false), self.print_operands(omega, false))
            }
        }
    }

    /// The last argument of a radial average, which takes the first of the `operands`.
    fn print_radial_argument(&mut self, coordinates: &[Vec<usize>], operands: &mut &[Operand]) -> String {
        let (rank, inputs) = (coordinates.len(), self.inputs);
        let mut take = |count| self.print_operands(operands.split_off(..count).unwrap_or(&[]), false);
        let [z, slopes, softening, power] = [rank, rank, 1, 3].map(&mut take);
        let mut forms = String::new();
        for form in coordinates {
            // A term of a list counts its coordinates from zero.
            let place = |i| inputs.iter().position(|&input| input == Variable::Centre(i)).unwrap_or(i);
            forms +=
                &format!("&[{}],", form.iter().map(|&i| format!("({}, {}),", place(i), take(1))).collect::<String>());
        }
        format!(
            ", RadialTermInputs {{ z: [{z}], slopes: [{slopes}], softening: {softening}, power: [{power}], \
             forms: [{forms}], big_q: _at }}"
        )
    }

    fn print_matrix(&mut self, entries: &[Operand], rank: usize) -> String {
        let rows: Vec<_> =
            entries.chunks(rank.max(1)).map(|row| format!("[{}]", self.print_operands(row, false))).collect();
        format!("[{}]", rows.join(", "))
    }
}

fn print_block(statements: &[(Option<String>, String)]) -> String {
    let (mut code, keyword) = (String::new(), if statements.len() > MAX_LETS { "" } else { "let " });
    for group in statements.chunks(MAX_LETS) {
        let names: String = group.iter().filter_map(|(name, _)| Some(format!("{},", name.as_ref()?))).collect();
        code.extend((keyword.is_empty() && !names.is_empty()).then(|| format!("let ({names});")));
        for (name, text) in group {
            code += &name.as_ref().map_or_else(|| text.clone(), |name| format!("{keyword}{name} = {text};"));
        }
    }
    code
}

fn print_narrow_output(call: &str, output: usize, rank: usize, complex: bool) -> String {
    let (square, count) = (rank * rank, 1 + 3 * rank * rank);
    let part = if complex { format!(".{}", output / count) } else { String::new() };
    match (output % count).checked_sub(1) {
        None => format!("{call}.volume{part}"),
        Some(k) => format!("{call}.response[{}][{}][{}]{part}", k / square, k % square / rank, k % rank),
    }
}

fn variable_name(variable: Variable) -> String {
    match variable {
        Variable::Parameter(slot) => format!("_k(_slots[{slot}])"),
        Variable::Time => "_t".to_owned(),
        Variable::Offset(k) => format!("_offset[{k}]"),
        Variable::Centre(i) => format!("_at.q[{i}]"),
        Variable::Momentum(i) => format!("_at.p[{i}]"),
        Variable::ColumnQ(i) => format!("_big_q[{i}]"),
        Variable::ColumnP(i) => format!("_big_p[{i}]"),
        Variable::Position(_) => unreachable!("a kernel works on the centre and on offsets from it"),
        Variable::Carried(_) => unreachable!("reading leaves no loop open"),
        Variable::Signal(_) | Variable::Covariance(..) => unreachable!("these are gathered"),
    }
}

pub fn float_literal(value: f64) -> String {
    match value {
        f64::INFINITY => "f64::INFINITY".to_owned(),
        f64::NEG_INFINITY => "f64::NEG_INFINITY".to_owned(),
        _ if value.is_nan() => "f64::NAN".to_owned(),
        _ => format!("{value:?}"),
    }
}
