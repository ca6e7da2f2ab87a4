//! Blocks of a matrix, as `fixed_rows` names them, and `copy_from` into one.

use syn::{Expr, ExprMethodCall};

use super::{EvalResult, NodeMatrix, Reader};
use crate::read::shapes::Shape;
use crate::read::syntax::strip_parens;
use crate::read::value::Value;

pub const OUT_OF_RANGE: &str = "this block is out of range";

impl<'a> Reader<'a, '_> {
    /// The first entry and the size of the block that the method `name` takes, if they are known.
    pub(super) fn view_bounds(
        &mut self,
        name: &str,
        call: &'a ExprMethodCall,
        given: &[Value<'a>],
        shape: Shape,
    ) -> EvalResult<Option<[(usize, usize); 2]>> {
        let mut numbers: Vec<_> = given.iter().map(Value::as_usize).collect();
        for argument in call.turbofish.iter().flat_map(|given| &given.args) {
            numbers.push(self.const_generic_value(Some(argument))?);
        }
        Ok(Some(match (name, numbers.into_iter().collect::<Option<Vec<_>>>().as_deref()) {
            ("row", Some(&[i])) => [(i, 0), (1, shape.columns)],
            ("column", Some(&[j])) => [(0, j), (shape.rows, 1)],
            ("rows" | "fixed_rows", Some(&[i, rows])) => [(i, 0), (rows, shape.columns)],
            ("columns" | "fixed_columns", Some(&[j, columns])) => [(0, j), (shape.rows, columns)],
            ("fixed_view", Some(&[i, j, rows, columns])) => [(i, j), (rows, columns)],
            _ => return Ok(None),
        }))
    }

    /// `a.fixed_rows_mut::<3>(0).copy_from(&b)` and the like, where x or t is involved.
    pub fn copy_from_call(&mut self, call: &'a ExprMethodCall) -> EvalResult<Option<Value<'a>>> {
        let (Expr::MethodCall(view), Some(source)) = (strip_parens(&call.receiver), call.args.first()) else {
            return Ok(None);
        };
        if call.method != "copy_from" {
            return Ok(None);
        }
        let checkpoint = self.checkpoint();
        let done = self.copy_into_view(view, source)?;
        if done.is_none() {
            self.roll_back(&checkpoint);
        }
        Ok(done)
    }

    fn copy_into_view(&mut self, view: &'a ExprMethodCall, source: &'a Expr) -> EvalResult<Option<Value<'a>>> {
        let name = view.method.to_string();
        let (Some(name), Some(place)) = (name.strip_suffix("_mut"), self.evaluate_dereferenced_place(&view.receiver)?)
        else {
            return Ok(None);
        };
        let (given, source, whole) =
            (self.evaluate_arguments(&view.args, None)?, self.evaluate(source)?, self.load_place(&place));
        let Some(shape) =
            self.shape_of(&whole).filter(|_| self.depends_on_x_or_t(&whole) || self.depends_on_x_or_t(&source))
        else {
            return Ok(None);
        };
        let Some([start, size]) = self.view_bounds(name, view, &given, shape)? else { return Ok(None) };
        let whole = self.to_shaped_node_matrix(&whole, shape);
        let Some(block) = whole.block(start, size) else { return self.report_out_of_range(OUT_OF_RANGE).map(Some) };
        let source = self.to_shaped_node_matrix(&source, block.shape);
        let changed = NodeMatrix::from_fn(shape, |i, j| match (i.wrapping_sub(start.0), j.wrapping_sub(start.1)) {
            (row, column) if row < size.0 && column < size.1 => source.at(row, column),
            _ => whole.at(i, j),
        });
        self.store_place(&place, changed.into_value()).map(|()| Some(Value::unit()))
    }
}
