//! Reads the entries of parameters, and has the compiler or `bind` check what was assumed of them.

use gwp_symbolic::graph::{Id, ZERO};
use proc_macro2::{Literal, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::complex::ComplexPair;
use super::{NodeMatrix, Reader, TypeHint};
use crate::read::bind::{BindOp, NestedBlockKind, TermId, TermOp, hygienic_ident, hygienic_span_at, with_span};
use crate::read::shapes::{Shape, ShapeKind};
use crate::read::syntax::{is_in_word_list, last_span};
use crate::read::value::Value;

/// Methods that give a real or a complex number, whatever they are called on.
const SCALAR: &str = "sqrt cbrt sin cos tan sinh cosh tanh ln powi powf recip hypot to_radians norm norm_squared \
    magnitude magnitude_squared norm_sqr dot trace determinant";

/// Methods that give a complex number if they are called on one.
const COMPLEX: &str = "conj inv exp ln sqrt sin cos tan sinh cosh tanh powi powu powf powc scale unscale clone";

impl<'a> Reader<'a, '_> {
    /// `helper::<sizes, _>(&term, indices)` for a function of the runtime, with any error at the user's tokens.
    pub(super) fn runtime_helper_term(
        &mut self,
        helper: &'static str,
        sizes: &[usize],
        term: TermId,
        indices: &[usize],
    ) -> TermId {
        let key = format!("{helper} {sizes:?} {indices:?}");
        let [sizes, indices] =
            [sizes, indices].map(|all| all.iter().map(|&n| Literal::usize_unsuffixed(n)).collect::<Vec<_>>());
        self.terms.add(key, TermOp::Place, &[term], move |closed, bare| {
            let span = hygienic_span_at(last_span(&bare[0]));
            let (helper, operand) = (syn::Ident::new(helper, span), &closed[0]);
            let value = with_span(&quote_spanned!(span=> &(#operand)), span);
            let sizes = (!sizes.is_empty()).then(|| quote_spanned!(span=> ::<#(#sizes,)* _>));
            quote_spanned!(span=> _Parameters::#helper #sizes(#value #(, #indices)*))
        })
    }

    /// The slot for `number`, which `describe()` calls `term` followed by `suffix`.
    fn named_component_node(&mut self, term: TermId, suffix: String, number: TermId) -> Id {
        let name = self.terms.add(format!("named {suffix}"), TermOp::Place, &[term], move |o, _| {
            let suffix: TokenStream = suffix.parse().unwrap_or_default();
            quote!(#(#o)* #suffix)
        });
        let part = self.terms.add("part", TermOp::Typed, &[name, number], |_, bare| bare[1].clone());
        self.to_node(&Value::Rust(part))
    }

    /// The slots of a parameter's entries, as the runtime's `helper` reads them. Nothing is checked.
    pub(super) fn parameter_entry_nodes(&mut self, helper: &'static str, term: TermId, shape: Shape) -> NodeMatrix {
        NodeMatrix::from_fn(shape, |i, j| {
            let number = self.runtime_helper_term(helper, &[], term, &[i, j]);
            let suffix = if shape.columns == 1 { format!("[{i}]") } else { format!("[({i}, {j})]") };
            self.named_component_node(term, suffix, number)
        })
    }

    /// The slots of the real parts (0) or the imaginary parts (1) of a parameter's entries.
    pub(super) fn complex_part_nodes(
        &mut self,
        helper: &'static str,
        term: TermId,
        part: usize,
        shape: Shape,
    ) -> NodeMatrix {
        NodeMatrix::from_fn(shape, |i, j| {
            let number = self.runtime_helper_term(helper, &[], term, &[i, j, part]);
            self.named_component_node(term, format!("[({i}, {j})].{}", ["re", "im"][part]), number)
        })
    }

    pub(super) fn translation_nodes(&mut self, term: TermId, shape: Shape) -> NodeMatrix {
        NodeMatrix::from_fn(shape, |i, _| {
            let number = self.runtime_helper_term("shift", &[], term, &[i]);
            self.named_component_node(term, format!(".shift[{i}]"), number)
        })
    }

    /// Has the compiler check the shape by the runtime's `test`, or `bind` if it is not part of the type.
    pub(super) fn require_shape(&mut self, test: &'static str, term: TermId, shape: Shape) {
        let (holds, text) =
            (self.runtime_helper_term(test, &[shape.rows, shape.columns], term, &[]), self.terms.display_text(term));
        let wanted = match shape.rows_and_columns() {
            (rows, 1) => format!("{rows} entries"),
            (rows, columns) => format!("{rows} rows and {columns} columns"),
        };
        self.require_in_bind(
            Some(holds),
            format!("`{text}` must have {wanted}, to match what it is combined with; resize it"),
        );
    }

    /// The entries of a parameter, or of the result of an outside function.
    pub(super) fn term_to_node_matrix(&mut self, term: TermId, shape: Shape) -> NodeMatrix {
        if shape.is_complex() {
            return self.term_to_complex_pair(term).into();
        }
        if self.terms[term].depends_on_x_or_t {
            return NodeMatrix::from_fn(shape, |i, j| {
                let entry =
                    self.runtime_helper_term("component", &[shape.rows, shape.columns], term, &[j * shape.rows + i]);
                self.to_node(&Value::Rust(entry))
            });
        }
        self.require_shape("has_shape", term, shape);
        self.parameter_entry_nodes("entry", term, shape)
    }

    pub(super) fn term_to_complex_pair(&mut self, term: TermId) -> ComplexPair {
        let depends_on_x_or_t = self.terms[term].depends_on_x_or_t;
        if self.is_real_term(term) || depends_on_x_or_t && !matches!(self.type_hint(term), Some(TypeHint::Shaped(_))) {
            return ComplexPair(self.to_node(&Value::Rust(term)), ZERO);
        }
        let parts = self.runtime_helper_term("parts_of", &[], term, &[]);
        let [re, im] = [(0usize, "re"), (1, "im")].map(|(index, name)| {
            if depends_on_x_or_t {
                let part = self.read_field(&Value::Rust(term), &syn::Member::Named(hygienic_ident(name)));
                return self.to_node(&part);
            }
            let number =
                self.terms.add(format!("part {name}"), TermOp::Place, &[parts], move |o, _| quote!(#(#o)*[#index]));
            self.algebra.complex_parts.insert(number, (term, index));
            self.named_component_node(term, format!(".{name}"), number)
        });
        ComplexPair(re, im)
    }

    /// Has the compiler check a term that never runs.
    pub fn emit_type_check(&mut self, term: TermId) {
        self.append_to_bind(BindOp::Run(term).wrap_in_block(NestedBlockKind::Never));
    }

    /// Has the compiler check the bounds of the runtime's `helper` on a term.
    pub(super) fn emit_trait_bound_check(&mut self, helper: &'static str, term: TermId) {
        let call = self.runtime_helper_term(helper, &[], term, &[]);
        self.emit_type_check(call);
    }

    /// A term that compiles only if `ty`, an expression for a `PhantomData`, is nalgebra's type of this shape.
    pub(super) fn nalgebra_check_term(&mut self, ty: TokenStream, span: Span, shape: Shape) -> TermId {
        let kind = match shape.kind {
            ShapeKind::Matrix => 'm',
            ShapeKind::Point => 'p',
            ShapeKind::Column => 'e',
            ShapeKind::Rotation => 'r',
            ShapeKind::Quaternion => 'q',
            ShapeKind::Complex => 'c',
            ShapeKind::ComplexMatrix => 'z',
        };
        let (span, rows, columns, runtime) =
            (hygienic_span_at(span), shape.rows, shape.columns, &self.outline.options.runtime);
        let key = format!("confirm {shape:?} {ty}");
        let ty = with_span(&quote_spanned!(span=> (#ty)), span);
        let check = quote_spanned!(span=> _Parameters::confirm::<#kind, #rows, #columns, _>(#ty));
        let (scope, check) = self.scope().wrap_in_local_items(quote!({ use #runtime::__private::Named as _; #check }));
        self.terms.add(key + &scope, TermOp::Block, &[], move |_, _| check.clone())
    }

    pub(super) fn is_real_term(&self, term: TermId) -> bool {
        matches!(self.terms.op_of(term), TermOp::Literal) || matches!(self.type_hint(term), Some(TypeHint::Real))
    }

    /// Whether a factor is taken for a number, which is cheaper than a matrix. If it is none, the compiler refuses it.
    pub(super) fn is_scalar_term(&self, term: TermId) -> bool {
        let operands = &self.terms[term].operands;
        match (self.type_hint(term), self.terms[term].op) {
            (Some(hint), _) => matches!(hint, TypeHint::Real | TypeHint::Scalar),
            (_, TermOp::Literal) => true,
            (_, TermOp::Scaled(..) | TermOp::Operator | TermOp::Reference)
                if operands.iter().all(|&o| self.is_scalar_term(o)) =>
            {
                true
            }
            _ => self.terms[term].depends_on_x_or_t || self.is_used_as_f64(term),
        }
    }

    /// Whether a complex number went into a term that has no other way to a real one.
    pub(super) fn is_complex_term(&self, term: TermId) -> bool {
        match (self.shape_of(&Value::Rust(term)), self.terms[term].op) {
            (Some(shape), _) => shape.is_complex(),
            (_, TermOp::Scaled(..) | TermOp::Operator | TermOp::Reference) => {
                self.terms[term].operands.iter().any(|&operand| self.is_complex_term(operand))
            }
            _ => false,
        }
    }

    pub(super) fn mark_term_real(&mut self, term: TermId) {
        self.algebra.hints.insert(term, TypeHint::Real);
    }

    /// Notes what the name of a method that the compiler evaluates tells of its result.
    pub fn infer_method_type(&mut self, result: TermId, receiver: TermId, name: &str) {
        let hint = match name {
            _ if self.terms[result].depends_on_x_or_t => return,
            _ if is_in_word_list(name, COMPLEX) && self.is_complex_term(receiver) => TypeHint::Shaped(Shape::COMPLEX),
            _ if is_in_word_list(name, SCALAR) => TypeHint::Scalar,
            "transpose" => match self.shape_of(&Value::Rust(receiver)) {
                Some(shape) if !shape.is_rotation() => TypeHint::Shaped(Shape::matrix(shape.columns, shape.rows)),
                _ => return,
            },
            _ => return,
        };
        self.algebra.hints.insert(result, hint);
    }

    /// A variable keeps its shape when static code changes it.
    pub fn copy_shape_hint(&mut self, before: &Value<'a>, after: &Value<'a>) {
        if let (Some(shape), &Value::Rust(term)) = (self.shape_of(before), after) {
            self.algebra.hints.insert(term, TypeHint::Shaped(shape));
        }
    }
}
