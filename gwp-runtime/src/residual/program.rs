//! Some expressions in the order of their evaluation, on registers that are used again once a value is dead.

use rustc_hash::{FxHashMap, FxHashSet};

use super::expressions::{Expressions, Feature, Id, Node, Scaled};

pub(super) enum Step {
    /// The operands of the node are registers, and a form is one of the program's.
    Compute { node: Node, to: usize, is_uniform: bool },
    /// Adds a value to an output.
    Emit { value: Scaled, output: usize },
    /// `is_square` tells a gauge that may touch zero from one that goes through it.
    Check { gauge: Scaled, feature: Feature, is_square: bool, name: &'static str },
}

#[derive(Default)]
pub(super) struct Program {
    pub steps: Vec<Step>,
    /// The numbers of the forms that it reads.
    pub forms: Vec<usize>,
    pub registers: usize,
    pub outputs: usize,
}

/// Writes a program with one register for each node, and then shares them out.
pub(super) struct Writer<'a> {
    expressions: &'a Expressions,
    program: Program,
    /// The register of each node, and for each register the last step that reads it.
    registers: FxHashMap<Id, usize>,
    last_uses: Vec<usize>,
    /// The nodes whose gauges have been seen to.
    visited: FxHashSet<Id>,
    pending: Vec<(Id, bool)>,
}

impl<'a> Writer<'a> {
    pub fn new(expressions: &'a Expressions) -> Self {
        let (program, registers, last_uses, visited, pending) = Default::default();
        Self { expressions, program, registers, last_uses, visited, pending }
    }

    pub fn emit(&mut self, Scaled(factor, id): Scaled, output: usize) {
        let value = Scaled(factor, self.compute(id));
        self.program.outputs = self.program.outputs.max(output + 1);
        self.program.steps.push(Step::Emit { value, output });
    }

    /// Checks the gauges within an expression that have at least this degree in x.
    pub fn check(&mut self, root: Id, lowest: u32, name: &'static str) {
        let (entries, mut pending) = (&self.expressions.entries, vec![root]);
        while let Some(id) = pending.pop() {
            if entries[id].degree < lowest || !self.visited.insert(id) {
                continue;
            }
            entries[id].node.operands(&mut |a| pending.push(a));
            for &(Scaled(factor, gauge), feature) in
                entries[id].gauges.iter().filter(|g| entries[g.0.1].degree >= lowest)
            {
                let is_square = if lowest == 0 { entries[gauge].order } else { entries[gauge].degree } == 2;
                let gauge = Scaled(factor, self.compute(gauge));
                self.program.steps.push(Step::Check { gauge, feature, is_square, name });
            }
        }
    }

    /// The register with a value that the next step reads. It is a loop, since a long sum is a deep expression.
    fn compute(&mut self, root: Id) -> usize {
        self.pending.push((root, false));
        while let Some((id, has_operands)) = self.pending.pop() {
            let entry = &self.expressions.entries[id];
            if self.registers.contains_key(&id) {
                continue;
            } else if !has_operands {
                self.pending.push((id, true));
                entry.node.operands(&mut |a| self.pending.push((a, false)));
                continue;
            }
            let (mut node, step, to) = (entry.node.clone(), self.program.steps.len(), self.last_uses.len());
            rename(&mut node, &|a| self.registers[&a]);
            node.operands(&mut |a| self.last_uses[a] = step);
            if let Node::Form(form) = &mut node {
                self.program.forms.push(std::mem::replace(form, self.program.forms.len()));
            }
            self.program.steps.push(Step::Compute { node, to, is_uniform: entry.degree == 0 });
            self.registers.insert(id, to);
            self.last_uses.push(step);
        }
        let register = self.registers[&root];
        self.last_uses[register] = self.program.steps.len();
        register
    }

    pub fn finish(self) -> Program {
        let Self { mut program, mut last_uses, .. } = self;
        let (mut shared, mut free) = (vec![0; last_uses.len()], Vec::new());
        for (number, step) in program.steps.iter_mut().enumerate() {
            if let Step::Compute { to, .. } = step {
                shared[*to] = free.pop().unwrap_or(program.registers);
                program.registers = program.registers.max(shared[*to] + 1);
            }
            let mut release = |a: usize| {
                if last_uses[a] == number {
                    last_uses[a] = usize::MAX;
                    free.push(shared[a]);
                }
            };
            match step {
                Step::Compute { node, to, .. } => {
                    node.operands(&mut release);
                    rename(node, &|a| shared[a]);
                    *to = shared[*to];
                }
                Step::Emit { value: Scaled(_, a), .. } | Step::Check { gauge: Scaled(_, a), .. } => {
                    release(*a);
                    *a = shared[*a];
                }
            }
        }
        program
    }
}

fn rename(node: &mut Node, image: &dyn Fn(Id) -> usize) {
    match node {
        Node::One | Node::Time | Node::Form(_) => {}
        Node::Powi(a, _) | Node::Call(_, a) => *a = image(*a),
        Node::Add(Scaled(_, a), Scaled(_, b)) | Node::Mul(a, b) | Node::Binary(_, a, b) => {
            (*a, *b) = (image(*a), image(*b));
        }
        Node::Outside(_, arguments) => arguments.iter_mut().for_each(|a| *a = image(*a)),
    }
}
