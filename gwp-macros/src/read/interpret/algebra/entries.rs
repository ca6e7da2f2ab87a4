//! Reads and assigns the entries of vectors and matrices, by field or by index.

use syn::{Expr, Member};

use super::{EvalResult, NodeMatrix, Reader, TypeHint};
use crate::read::shapes::{Shape, ShapeKind};
use crate::read::syntax::{as_ident, strip_parens};
use crate::read::value::{ListKind, Place, Value};

impl<'a> Reader<'a, '_> {
    /// Whether the fields and methods of a value that depends on x or t are taken to be nalgebra's.
    pub(super) fn is_varying_nalgebra_value(&mut self, value: &Value<'a>) -> bool {
        match *value {
            Value::Rust(term) if matches!(self.type_hint(term), Some(TypeHint::Deferred(call)) if call.is_unnamed) => {
                false
            }
            _ => self.shape_of(value).is_some() && self.depends_on_x_or_t(value),
        }
    }

    /// The shape of a vector that nothing tells the length of. The compiler checks it.
    pub(super) fn default_vector_shape(&self, index: usize) -> Shape {
        Shape::column(if self.dim <= 3 { self.dim } else { 3 }.max(index + 1))
    }

    pub fn read_matrix_field(&mut self, base: &Value<'a>, member: &Member) -> Option<Value<'a>> {
        let (base, Member::Named(name)) = (self.deref_all(base), member) else { return None };
        if let Value::List(ListKind::Struct(_), _) = base {
            return None;
        }
        let name = name.to_string();
        if let Value::Real(id, _) = base {
            let Some(index) = Shape::COMPLEX.field_index(&name).filter(|_| self.may_be_nonscalar(id)) else {
                let index = Shape::column(3).field_index(&name)?;
                return Some(Value::from_node(
                    self.promote_to_matrix(id, self.default_vector_shape(index))?.entries[index],
                ));
            };
            return Some(Value::from_node(NodeMatrix::from(self.promote_to_complex(id, true)).entries[index]));
        }
        let shape = self.shape_of(&base).filter(|_| self.is_varying_nalgebra_value(&base))?;
        if name == "coords" && !shape.is_rotation() {
            return Some(self.to_shaped_node_matrix(&base, shape).with_kind(ShapeKind::Matrix).into_value());
        }
        shape.field_index(&name).map(|index| self.matrix_entry(&base, shape, index))
    }

    pub(super) fn matrix_entry(&mut self, base: &Value<'a>, shape: Shape, index: usize) -> Value<'a> {
        // A parameter times a column need only have that row.
        if let Value::List(ListKind::Product(_), factors) = base
            && let (&Value::Rust(term), Some(column)) = (&factors[0], self.to_node_matrix(&factors[1]))
        {
            return Value::from_node(
                self.parameter_matrix_product(term, &column, "can_multiply_column", index + 1).entries[index],
            );
        }
        match self.to_shaped_entry_list(base, shape) {
            Value::List(_, entries) => entries[index].clone(),
            other => other,
        }
    }

    pub fn read_matrix_index(&mut self, base: &Value<'a>, index: &Value<'a>) -> EvalResult<Option<Value<'a>>> {
        let base = self.deref_all(base);
        if let (&Value::Real(id, _), Some(index)) = (&base, index.as_usize().filter(|&index| index < self.dim.max(3))) {
            return Ok(self
                .promote_to_matrix(id, self.default_vector_shape(index))
                .map(|vector| Value::from_node(vector.entries[index])));
        }
        let is_plain = matches!(
            (&base, index),
            (Value::List(ListKind::Array, _), Value::Int(_) | Value::Rust(_) | Value::List(ListKind::Range(_), _))
        );
        let Some(shape) = self.shape_of(&base).filter(|_| !is_plain && self.is_varying_nalgebra_value(&base)) else {
            return Ok(None);
        };
        if matches!(shape.kind, ShapeKind::Complex | ShapeKind::Quaternion) {
            return Ok(None);
        }
        let index = self.flat_index(shape, index)?;
        if let Some(index) = index.as_usize().filter(|&index| index < shape.entry_count()) {
            return Ok(Some(self.matrix_entry(&base, shape, index)));
        }
        let array = self.to_shaped_node_matrix(&base, shape).to_array();
        self.read_index(&array, &index).map(Some)
    }

    /// (row, column) as an index in column-major order.
    pub fn flat_index(&mut self, shape: Shape, index: &Value<'a>) -> EvalResult<Value<'a>> {
        let Value::List(ListKind::Tuple, pair) = index else { return Ok(index.clone()) };
        let [row, column] = pair.as_slice() else { return Ok(index.clone()) };
        let (row, column) =
            (self.checked_index_range(row, shape.rows)?, self.checked_index_range(column, shape.columns)?);
        Ok(row
            .zip(column)
            .map_or(Value::Poison, |(row, column)| Value::from_usize(column.start * shape.rows + row.start)))
    }

    /// Takes the vector in `place` apart, so that its entries can change.
    pub fn split_stored_vector(&mut self, place: &Place, is_needed: bool) -> EvalResult<()> {
        let value = self.load_place(place);
        let is_needed = match value {
            Value::Rust(term) => {
                is_needed
                    || self.terms[term].depends_on_x_or_t
                    || self.lengths.declared_lengths(term).length().is_some()
            }
            Value::List(ListKind::Product(_), _) => true,
            _ => false,
        };
        match is_needed.then(|| self.to_entry_list(&value)).flatten() {
            Some(list) => self.store_place(place, list),
            None => Ok(()),
        }
    }

    /// Static code that changes a part of a vector stays Rust. This prepares one for a part that depends on x or t.
    pub fn split_assignment_target(&mut self, target: &'a Expr, value: &Value<'a>) -> EvalResult<()> {
        let (mut whole, mut has_field) = (strip_parens(target), false);
        while let Expr::Field(syn::ExprField { base, .. }) | Expr::Index(syn::ExprIndex { expr: base, .. }) = whole {
            (has_field, whole) = (matches!(whole, Expr::Field(_)), strip_parens(base));
        }
        let variable = as_ident(whole).filter(|_| !std::ptr::eq(whole, strip_parens(target)));
        let Some(variable) = variable.and_then(|name| self.scope().variable(name)) else { return Ok(()) };
        let (place, before) = (Place::new(variable.cell), self.memory.get(variable.cell).clone());
        match before {
            Value::List(ListKind::Array, _) if has_field => {
                self.to_entry_list(&before).map_or(Ok(()), |list| self.store_place(&place, list))
            }
            Value::Rust(_) if self.shape_of(&before).is_some() && self.depends_on_x_or_t(value) => {
                self.split_stored_vector(&place, true)
            }
            // An alias hides the length, as in `Position::zeros()`.
            Value::Rust(term)
                if self.terms.display_text(term).ends_with("::zeros()") && self.depends_on_x_or_t(value) =>
            {
                let shape =
                    self.lengths.declared_lengths(term).length().map_or(self.default_vector_shape(0), Shape::column);
                let list = self.to_shaped_entry_list(&before, shape);
                self.store_place(&place, list)
            }
            _ => Ok(()),
        }
    }

    /// The entries of a vector that depends on x or t as an array, to iterate over.
    pub fn matrix_entries_as_array(&mut self, value: &Value<'a>) -> Option<Value<'a>> {
        let target = self.deref_all(value);
        if matches!(target, Value::List(ListKind::Array, _))
            || matches!(value, Value::Mutable(_))
            || !self.is_varying_nalgebra_value(&target)
        {
            return None;
        }
        Some(self.to_node_matrix(&target)?.to_array().into_shared_ref())
    }
}
