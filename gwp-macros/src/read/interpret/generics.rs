//! The generic parameters of helpers.

use syn::{GenericArgument, GenericParam, Type};

use super::scope::{Meaning, Scope};
use crate::read::limits::Flow;
use crate::read::reader::Reader;
use crate::read::syntax::{Turbofish, bare, input_type, lone_name, plain, returned_type};
use crate::read::value::{Definition, Layout, Sizes, Value};

impl<'a> Reader<'a, '_> {
    /// The scope of a helper's body. A const generic is as given, or from the length of an argument or of the result.
    pub fn generic_scope(
        &mut self,
        helper: &Definition<'a>,
        turbofish: Turbofish<'a>,
        arguments: &[Value<'a>],
        result: &Sizes,
    ) -> Flow<Scope<'a>> {
        let (signature, mut scope) = (helper.signature, helper.scope.clone());
        let mut given =
            turbofish.into_iter().flat_map(|given| &given.args).filter(|g| !matches!(g, GenericArgument::Lifetime(_)));
        for parameter in &signature.generics.params {
            match parameter {
                GenericParam::Lifetime(_) => {}
                GenericParam::Type(parameter) => {
                    given.next();
                    scope.add_generic(&parameter.ident, None);
                }
                GenericParam::Const(syn::ConstParam { ident, .. }) => {
                    let length = self.generic_length(given.next())?;
                    let inputs = signature.inputs.iter().zip(arguments);
                    let inputs = inputs.filter_map(|(input, value)| Some((input_type(input)?, self.sizes_of(value))));
                    let mut known = inputs.chain(returned_type(&signature.output).map(|ty| (ty, result.clone())));
                    scope
                        .add_generic(ident, length.or_else(|| known.find_map(|(ty, of)| length_named(ident, ty, &of))));
                }
            }
        }
        Ok(scope)
    }

    pub fn generic_length(&mut self, given: Option<&'a GenericArgument>) -> Flow<Option<usize>> {
        match given {
            Some(GenericArgument::Const(length)) => self.written_length(length),
            Some(GenericArgument::Type(Type::Path(path))) => {
                let Some(name) = path.path.get_ident() else { return Ok(None) };
                Ok(match self.scope().find(name) {
                    Some(Meaning::Generic(value)) => value,
                    Some(Meaning::Item(syn::Item::Const(item), _)) => self.written_length(&item.expr)?,
                    _ => self.outline.constants.get(&name.to_string()).copied(),
                })
            }
            _ => Ok(None),
        }
    }

    fn sizes_of(&self, value: &Value<'a>) -> Sizes {
        let (mut lengths, mut value) = (Vec::new(), self.peel(value));
        while let Value::List(Layout::Array, entries) = &value
            && lengths.len() < 8
        {
            lengths.push(entries.len());
            value = entries.first().map_or(Value::Poison, |first| self.peel(first));
        }
        let innermost = if let Value::Rust(term) = value { self.lengths.sizes(term) } else { Sizes::UNKNOWN };
        lengths.into_iter().rfold(innermost, |entry, length| Sizes::new(length, entry))
    }
}

/// The length in `sizes` that stands where `ty` has `name`.
fn length_named(name: &syn::Ident, ty: &Type, sizes: &Sizes) -> Option<usize> {
    match plain(ty) {
        Type::Reference(reference) => length_named(name, &reference.elem, sizes),
        Type::Array(array) if lone_name(bare(&array.len)) == Some(name) => sizes.length(),
        Type::Array(array) => length_named(name, &array.elem, &sizes.entry()),
        _ => None,
    }
}
