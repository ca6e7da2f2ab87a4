//! Prints the function for the values of A and φ at points, which a grid needs.

use gwp_symbolic::graph::Graph;

use super::body::Body;
use super::listing::{Hoisted, Listing};
use crate::read::Reading;

/// No grid has more dimensions.
const MAX_DIM: usize = 3;

/// The function and its number of operations. What does not depend on x is computed once for all points.
pub fn print(graph: &mut Graph, reading: &Reading) -> (String, usize) {
    let (dim, fields) = (reading.model.a.len(), reading.model.fields().collect::<Vec<_>>());
    if dim > MAX_DIM {
        return (String::new(), 0);
    }
    let mut known = Hoisted::new(|dependence| !dependence.position);
    let at_point = Listing::new(graph, &fields, &mut known, &[]);
    let before = Listing::new(graph, &known.ids, &mut Hoisted::new(|_| false), &[]);
    let (mut outer, mut inner, count) = (Body::new(&before), Body::new(&at_point), known.ids.len());
    let known = format!("let _c: [L; {count}] = [{}];", outer.list(&before.results, false));
    let (a, phi) = at_point.results.split_at(dim);
    let store = format!("_points.store(_i, [{}], {});", inner.list(a, false), inner.list(phi, false));
    let code = format!(
        "#[inline(always)] fn fields<L: Lane>(_slots: &[f64], _t: L, _calls: Calls<'_>, _points: &mut Points) {{ \
         let _k = L::splat; {} for _i in _points.starts::<L>() {{ let _x = _points.load::<L, {dim}>(_i); {} }} }}",
        outer.finish(&known, graph, reading, &vec!["all points"; count]),
        inner.finish(&store, graph, reading, &vec!["a point"; dim + 1]),
    );
    (code, before.steps.len() + at_point.steps.len())
}
