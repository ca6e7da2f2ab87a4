//! Takes apart the matrix that `phi` returns for a wave of several components.

use gwp_symbolic::graph::ZERO;
use gwp_symbolic::model::SymbolicPotential;
use syn::Type;

use super::complex::ComplexPair;
use super::{EvalResult, Reader};
use crate::read::shapes::{Shape, matrix_entry_type, shape_of_type};
use crate::read::syntax::type_name;
use crate::read::value::{ListKind, Value};

const MAX_COMPONENTS: usize = 8;

impl<'a> Reader<'a, '_> {
    /// Puts the entries of `value`, whose type is `ty`, and the mean of its diagonal into the model.
    pub fn read_matrix_potential(
        &mut self,
        value: &Value<'a>,
        ty: &'a Type,
        model: &mut SymbolicPotential,
    ) -> EvalResult<()> {
        let n = match self.matrix_size(value, ty)? {
            [Some(rows), Some(columns)] if rows != columns => {
                Err(format!("this matrix has {rows} rows and {columns} columns, but `phi` must be square"))
            }
            [Some(n @ 1..=MAX_COMPONENTS), _] => Ok(n),
            [Some(n), _] => {
                Err(format!("this matrix has {n} rows, but a wave has from 1 to {MAX_COMPONENTS} components"))
            }
            _ => {
                Err("the macro cannot see the size of this matrix; write it as a number, as in `[[f64; 2]; 2]`, or as \
                      a constant of this block"
                    .to_owned())
            }
        };
        let Ok(n) = n.map_err(|message| self.refuse_unless_poisoned(std::slice::from_ref(value), message)) else {
            return Ok(());
        };
        let is_real = matrix_entry_type(ty).and_then(type_name).is_some_and(|name| name == "f64");
        let mut entries = Vec::new();
        if shape_of_type(ty).is_some() && !is_real {
            entries.extend(self.to_complex_matrix(value, Shape::matrix(n, n)).transposed().entries());
        } else if shape_of_type(ty).is_some() {
            let by_rows = self.to_shaped_node_matrix(value, Shape::matrix(n, n)).transposed();
            entries.extend(by_rows.entries.into_iter().map(|re| ComplexPair(re, ZERO)));
        } else {
            for row in self.first_entries(value, n)? {
                for entry in self.first_entries(&row, n)? {
                    entries.push(if is_real {
                        ComplexPair(self.to_node(&entry), ZERO)
                    } else {
                        self.to_complex_pair(&entry)
                    });
                }
            }
        }
        let trace = entries.iter().step_by(n + 1).fold(ZERO, |sum, entry| self.graph.add(sum, entry.0));
        model.phi = self.graph.scale(1.0 / n as f64, trace);
        model.matrix = entries.iter().flat_map(|entry| [entry.0, entry.1]).collect();
        Ok(())
    }

    /// The rows and columns that the type states, or else those of the value.
    fn matrix_size(&mut self, value: &Value<'a>, ty: &'a Type) -> EvalResult<[Option<usize>; 2]> {
        let length = |value: &Value<'a>| match value {
            Value::List(ListKind::Array, entries) => Some((entries.len(), entries.first().cloned())),
            _ => None,
        };
        let (written, own) = match shape_of_type(ty) {
            Some((_, [rows, columns])) => {
                let own = self.shape_of(value).filter(|shape| !shape.is_complex());
                ([self.resolve_dim(rows)?, self.resolve_dim(columns)?], [own.map(|s| s.rows), own.map(|s| s.columns)])
            }
            None => {
                let (sizes, (rows, first)) = (self.array_lengths_of_type(ty)?, length(value).unzip());
                let columns = first.flatten().as_ref().and_then(length).map(|row| row.0);
                ([sizes.length(), sizes.inner_lengths().length()], [rows, columns])
            }
        };
        Ok([0, 1].map(|axis| written[axis].or(own[axis])))
    }
}
