//! Lowers expressions to the operations of one function, and sets aside what its caller can compute less often.

use std::collections::{BTreeMap, HashMap};

use gwp_symbolic::graph::{Dependence, Function, Graph, Id, Node, ONE, RuntimeRoutine, Variable, with_growing_stack};

/// The functions of one argument and one result that have a vector version.
const LANE_METHODS: [&str; 11] =
    ["abs", "acos", "asin", "asinh", "atan", "exp", "exp_m1", "ln", "ln_1p", "sqrt", "tanh"];
/// How far into an argument its rounding is followed.
const MAGNITUDE_DEPTH: usize = 8;

/// The result of an operation, perhaps negated: a sign is free in a sum or a fused product.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Operand {
    pub index: usize,
    pub negated: bool,
}

impl Operand {
    pub fn negated_if(self, negate: bool) -> Self {
        Self { negated: self.negated != negate, ..self }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Operation {
    Literal(u64),
    /// What the caller supplies.
    Hoisted(usize),
    Variable(Variable),
    Add,
    Mul,
    Recip,
    /// A method of `Lane`.
    Method(&'static str),
    /// A function of the table, applied lane by lane.
    Call(Function),
    /// A method of `Lane` that returns two values.
    Pair(&'static str),
    /// All derivatives of an outside function that are wanted, each by its arguments, the highest first.
    Dual {
        call: usize,
        wanted: Vec<Vec<usize>>,
    },
    Moment,
    Routine(RuntimeRoutine),
    Output(usize),
}

impl Operation {
    /// The name of a function that the runtime can apply to many arguments at once.
    pub fn batch_function_name(&self) -> Option<&'static str> {
        match *self {
            Self::Method(name @ "exp") | Self::Pair(name @ "sin_cos") => Some(name),
            _ => None,
        }
    }
}

pub struct Step {
    pub operation: Operation,
    pub operands: Vec<Operand>,
    pub per_column: bool,
    /// How many loops over the columns come before it.
    pub level: usize,
    /// The longest chain of calls of `exp` and `sin_cos` that ends in it.
    pub depth: usize,
    pub uses: usize,
}

/// The expressions that a function takes from its caller.
pub struct HoistedConstants {
    applies: fn(Dependence) -> bool,
    pub ids: Vec<Id>,
    places: HashMap<Id, usize>,
}

impl HoistedConstants {
    pub fn new(applies: fn(Dependence) -> bool) -> Self {
        Self { applies, ids: Vec::new(), places: HashMap::new() }
    }

    pub fn intern(&mut self, id: Id) -> usize {
        *self.places.entry(id).or_insert_with(|| {
            self.ids.push(id);
            self.ids.len() - 1
        })
    }
}

pub struct Listing {
    pub steps: Vec<Step>,
    pub results: Vec<Operand>,
    pub nodes: HashMap<Id, Operand>,
}

impl Listing {
    /// `known` lists, for each integral, what its integrand takes from the kernel.
    pub fn new(graph: &mut Graph, results: &[Id], hoisted: &mut HoistedConstants, known: &[Vec<Id>]) -> Self {
        let seeds = needed_call_derivatives(graph, results);
        let (steps, indices, lowered, columns) = Default::default();
        let mut lowering = Lowering { graph, hoisted, known, seeds, steps, indices, lowered, columns };
        let results: Vec<_> = results.iter().map(|&id| lowering.lower(id)).collect();
        let mut steps = lowering.steps;
        results.iter().for_each(|result| steps[result.index].uses += 1);
        Self { steps, results, nodes: lowering.lowered }
    }

    /// The cost in words: "31 operations + 12 per column, 1 exp, 2 sin_cos".
    pub fn cost_text(&self) -> String {
        let (mut arithmetic, mut calls) = ([0; 2], BTreeMap::<_, usize>::new());
        for step in &self.steps {
            let name = match step.operation {
                Operation::Add
                | Operation::Mul
                | Operation::Recip
                | Operation::Method("abs" | "gate" | "raise_to" | "share") => {
                    arithmetic[usize::from(step.per_column)] += 1;
                    continue;
                }
                Operation::Moment => {
                    arithmetic = [arithmetic[0] + 1, arithmetic[1] + 2];
                    continue;
                }
                Operation::Method(name) | Operation::Pair(name) => name,
                Operation::Call(function) => function.name(),
                Operation::Dual { .. } => "dual-number call",
                Operation::Routine(RuntimeRoutine::Narrow { .. }) => "Gaussian product",
                Operation::Routine(RuntimeRoutine::Integral { coordinates: Some(_), .. }) => "radial average",
                Operation::Routine(RuntimeRoutine::Integral { .. }) => "integral",
                _ => continue,
            };
            *calls.entry(name).or_default() += 1;
        }
        let per_column = if arithmetic[1] > 0 { format!(" + {} per column", arithmetic[1]) } else { String::new() };
        let calls: String = calls.iter().map(|(name, count)| format!(", {count} {name}")).collect();
        format!("{} operations{per_column}{calls}", arithmetic[0])
    }
}

type DerivativesByCall = HashMap<(usize, Vec<Id>), Vec<Vec<usize>>>;

/// For each call, the derivatives that are wanted, highest first: one evaluation yields the lower ones too.
fn needed_call_derivatives(graph: &Graph, results: &[Id]) -> DerivativesByCall {
    let mut seeds = DerivativesByCall::new();
    for id in graph.reachable(results.iter().copied(), |_| true) {
        if let Node::Outside { call, arguments, by } = graph.node(id) {
            seeds.entry((*call, arguments.clone())).or_default().push(by.clone());
        }
    }
    seeds.values_mut().for_each(|wanted| wanted.sort_by_key(|by| std::cmp::Reverse(by.len())));
    seeds
}

struct Lowering<'a> {
    graph: &'a mut Graph,
    hoisted: &'a mut HoistedConstants,
    known: &'a [Vec<Id>],
    seeds: DerivativesByCall,
    steps: Vec<Step>,
    indices: HashMap<(Operation, Vec<Operand>), usize>,
    lowered: HashMap<Id, Operand>,
    columns: HashMap<Id, bool>,
}

impl Lowering<'_> {
    fn lower(&mut self, id: Id) -> Operand {
        if let Some(&known) = self.lowered.get(&id) {
            return known;
        }
        let operand = with_growing_stack(|| self.lower_uncached(id));
        self.lowered.insert(id, operand);
        operand
    }

    fn is_constant_or_hoisted(&self, id: Id) -> bool {
        self.graph.as_constant(id).is_some() || (self.hoisted.applies)(self.graph.dependence(id))
    }

    fn lower_uncached(&mut self, id: Id) -> Operand {
        let (factor, rest) = self.graph.split_constant(id);
        if factor < 0.0 {
            let positive = self.graph.scale(-factor, rest);
            return self.lower(positive).negated_if(true);
        }
        let node = self.graph.node(id).clone();
        let operation = match node {
            Node::Constant(bits) => Operation::Literal(bits),
            _ if self.is_constant_or_hoisted(id) => {
                let place = self.hoisted.intern(id);
                return self.intern_step(Operation::Hoisted(place), Vec::new());
            }
            Node::Variable(variable) => Operation::Variable(variable),
            Node::Add(..) => Operation::Add,
            Node::Mul(a, b) => return self.lower_product(a, b),
            Node::Recip(_) => Operation::Recip,
            Node::Powi(a, n) => {
                let base = self.lower(a);
                return self.power(base, n);
            }
            Node::Powf(base, exponent) => {
                let operands = vec![self.clamp_to_domain(base, [Some(0.0), None]), self.lower(exponent)];
                return self.intern_step(Operation::Method("powf"), operands);
            }
            Node::Atan2(..) => Operation::Method("atan2"),
            Node::Call(function @ (Function::Sin | Function::Cos), a) => {
                return self.lower_routine_output(
                    Operation::Pair("sin_cos"),
                    &[a],
                    usize::from(function == Function::Cos),
                );
            }
            Node::Call(function @ (Function::Sinh | Function::Cosh), a) => {
                return self.lower_routine_output(
                    Operation::Pair("sinh_cosh"),
                    &[a],
                    usize::from(function == Function::Cosh),
                );
            }
            Node::Call(function, a) => {
                let operands = vec![self.clamp_to_domain(a, function.closed_domain_ends())];
                let name = function.name();
                let operation =
                    if LANE_METHODS.contains(&name) { Operation::Method(name) } else { Operation::Call(function) };
                return self.intern_step(operation, operands);
            }
            Node::Gate { flag, value } => return self.lower_operation(Operation::Method("gate"), &[value, flag]),
            Node::WithDifferential(value, _) | Node::WithFeatures(value, _) => return self.lower(value),
            Node::Share(..) => Operation::Method("share"),
            Node::Outside { call, arguments, by } => {
                let known = self.seeds.get(&(call, arguments.clone())).filter(|wanted| wanted.contains(&by));
                let wanted = known.cloned().unwrap_or_else(|| vec![by.clone()]);
                let place = wanted.iter().position(|own| *own == by).expect("it is among them");
                return self.lower_routine_output(Operation::Dual { call, wanted }, &arguments, place);
            }
            Node::Moment(..) => Operation::Moment,
            Node::Routine(routine, mut arguments) => {
                if let RuntimeRoutine::Integral { index, .. } | RuntimeRoutine::Guard { index, .. } = routine {
                    arguments.extend(&self.known[index]);
                }
                return self.lower_operation(Operation::Routine(routine), &arguments);
            }
            Node::Output(_, index) => Operation::Output(index),
            Node::Symbol(_) => unreachable!("only formulas hold notation"),
            Node::Div(..) | Node::MulAdd(..) => unreachable!("only conditions on t hold these"),
            Node::Coordinate(_) | Node::Over { .. } => unreachable!("lists have been taken apart"),
        };
        self.lower_operation(operation, &node.operands())
    }

    /// An argument with closed ends to its domain. One of t alone reaches such an end where a ramp does, and its
    /// rounding, which differs from that of the user's Rust, must not carry it past.
    fn clamp_to_domain(&mut self, argument: Id, domain: [Option<f64>; 2]) -> Operand {
        let (mut operand, dependence) = (self.lower(argument), self.graph.dependence(argument));
        for (end, upper) in domain.into_iter().zip([false, true]) {
            if let Some(end) = end.filter(|_| dependence.time && !dependence.position && !dependence.packet) {
                let magnitude = self.rounding_error_scale(argument, MAGNITUDE_DEPTH);
                let (end, rounding) = (self.graph.constant(end), self.graph.scale(8.0 * f64::EPSILON, magnitude));
                let operands = vec![operand.negated_if(upper), self.lower(end).negated_if(upper), self.lower(rounding)];
                operand = self.intern_step(Operation::Method("raise_to"), operands).negated_if(upper);
            }
        }
        operand
    }

    /// The size of what may cancel in an expression.
    fn rounding_error_scale(&mut self, id: Id, depth: usize) -> Id {
        let node = self.graph.node(id).clone();
        if depth == 0 || self.graph.dependence(id).is_static() {
            return self.graph.abs(id);
        }
        let parts: Vec<_> =
            node.operands().into_iter().map(|operand| self.rounding_error_scale(operand, depth - 1)).collect();
        match node {
            Node::Add(..) => self.graph.add(parts[0], parts[1]),
            Node::Mul(..) => self.graph.mul(parts[0], parts[1]),
            Node::Powi(_, n) => self.graph.powi(parts[0], n.into()),
            Node::Gate { flag, .. } => self.graph.gate(flag, parts[1]),
            Node::Call(Function::Sin | Function::Cos, _) => self.graph.add(parts[0], ONE),
            _ => self.graph.abs(id),
        }
    }

    /// Fixed factors in a row are multiplied by the caller.
    fn lower_product(&mut self, a: Id, b: Id) -> Operand {
        let (mut fixed, mut rest) = if self.is_constant_or_hoisted(b) { (b, a) } else { (a, b) };
        while let Node::Mul(c, d) = *self.graph.node(rest)
            && self.is_constant_or_hoisted(fixed)
            && let Some((inner, varying)) =
                [(c, d), (d, c)].into_iter().find(|pair| self.is_constant_or_hoisted(pair.0))
        {
            (fixed, rest) = (self.graph.mul(fixed, inner), varying);
        }
        let a = self.lower(fixed);
        // Likewise, factors that all columns share are multiplied before the loop over them.
        if let Node::Mul(c, d) = *self.graph.node(rest)
            && !self.is_constant_or_hoisted(rest)
            && !self.varies_by_column(fixed)
            && let Some((shared, own)) = [(c, d), (d, c)].into_iter().find(|pair| self.varies_by_column(pair.1))
            && !self.varies_by_column(shared)
        {
            let (shared, own) = (self.lower(shared), self.lower(own));
            let factor = self.multiply(a, shared);
            return self.multiply(factor, own);
        }
        let b = self.lower(rest);
        self.multiply(a, b)
    }

    /// Whether it differs among the columns of Q and P. All that does is linear in them.
    fn varies_by_column(&mut self, id: Id) -> bool {
        if let Some(&known) = self.columns.get(&id) {
            return known;
        }
        let is_column = match *self.graph.node(id) {
            Node::Variable(variable) => matches!(variable, Variable::ColumnQ(_) | Variable::ColumnP(_)),
            Node::Add(a, b) | Node::Mul(a, b) if self.graph.dependence(id).packet => {
                with_growing_stack(|| self.varies_by_column(a) || self.varies_by_column(b))
            }
            _ => false,
        };
        self.columns.insert(id, is_column);
        is_column
    }

    fn multiply(&mut self, a: Operand, b: Operand) -> Operand {
        let mut factors = vec![a.negated_if(a.negated), b.negated_if(b.negated)];
        factors.sort_by_key(|factor| factor.index);
        self.intern_step(Operation::Mul, factors).negated_if(a.negated != b.negated)
    }

    fn power(&mut self, base: Operand, n: u32) -> Operand {
        if n == 1 {
            return base;
        }
        let lower = self.power(base, if n.is_multiple_of(2) { n / 2 } else { n - 1 });
        self.multiply(lower, if n.is_multiple_of(2) { lower } else { base })
    }

    fn lower_routine_output(&mut self, operation: Operation, arguments: &[Id], index: usize) -> Operand {
        let call = self.lower_operation(operation, arguments);
        self.intern_step(Operation::Output(index), vec![call])
    }

    fn lower_operation(&mut self, operation: Operation, arguments: &[Id]) -> Operand {
        let operands = arguments.iter().map(|&id| self.lower(id)).collect();
        self.intern_step(operation, operands)
    }

    fn intern_step(&mut self, operation: Operation, operands: Vec<Operand>) -> Operand {
        let steps = &mut self.steps;
        let index = *self.indices.entry((operation, operands)).or_insert_with_key(|(operation, operands)| {
            let mut per_column = matches!(operation, Operation::Variable(Variable::ColumnQ(_) | Variable::ColumnP(_)));
            let (mut level, mut depth) = (0, 0);
            for operand in operands {
                let step = &mut steps[operand.index];
                step.uses += 1;
                (per_column, level) = (per_column || step.per_column, level.max(step.level));
                depth = depth.max(step.depth);
            }
            if *operation == Operation::Moment {
                (per_column, level) = (false, level + 1);
            }
            depth += usize::from(operation.batch_function_name().is_some());
            let (operation, operands) = (operation.clone(), operands.clone());
            steps.push(Step { operation, operands, per_column, level, depth, uses: 0 });
            steps.len() - 1
        });
        Operand { index, negated: false }
    }
}
