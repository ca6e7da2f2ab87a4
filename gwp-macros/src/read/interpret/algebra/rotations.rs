//! The matrices of rotations whose angle or axis depends on x or t.

use gwp_symbolic::graph::{Function, Graph, Id, ONE, ZERO};

use super::NodeMatrix;
use crate::read::shapes::Shape;

/// The entries are listed by columns.
pub fn planar_rotation(graph: &mut Graph, angle: Id) -> NodeMatrix {
    let (sin, cos) = (graph.call(Function::Sin, angle), graph.call(Function::Cos, angle));
    NodeMatrix { shape: Shape::matrix(2, 2), entries: vec![cos, sin, graph.neg(sin), cos] }
}

/// The matrix that crosses `axis` with a vector.
pub fn cross_matrix(graph: &mut Graph, axis: &[Id]) -> NodeMatrix {
    NodeMatrix::from_fn(Shape::matrix(3, 3), |i, j| match (3 + j - i) % 3 {
        0 => ZERO,
        1 => graph.neg(axis[3 - i - j]),
        _ => axis[3 - i - j],
    })
}

/// Rodrigues' formula, in a form that leaves exact ones and zeros for a coordinate axis.
pub fn axis_angle_rotation(graph: &mut Graph, axis: &[Id], angle: Id) -> NodeMatrix {
    let (sin, cos) = (graph.call(Function::Sin, angle), graph.call(Function::Cos, angle));
    let crossing = cross_matrix(graph, axis);
    NodeMatrix::from_fn(crossing.shape, |i, j| {
        let along = graph.mul(axis[i], axis[j]);
        let across = graph.sub(if i == j { ONE } else { ZERO }, along);
        let symmetric = graph.add_product(along, across, cos);
        graph.add_product(symmetric, crossing.at(i, j), sin)
    })
}

/// Roll about x, then pitch about y, then yaw about z.
pub fn euler_rotation(graph: &mut Graph, angles: [Id; 3]) -> NodeMatrix {
    let [roll, pitch, yaw] =
        [0, 1, 2].map(|k| axis_angle_rotation(graph, &[0, 1, 2].map(|i| if i == k { ONE } else { ZERO }), angles[k]));
    yaw.times(&pitch, graph).times(&roll, graph)
}
