//! The functions of the standard library that the macro knows.

use super::{Int, Sequence, is_integer};
use crate::read::limits::Flow;
use crate::read::reader::Reader;
use crate::read::value::{Layout, Sizes, Value};

impl<'a> Reader<'a, '_> {
    pub fn standard_function(
        &mut self,
        path: &'a syn::ExprPath,
        arguments: &[Value<'a>],
        sizes: &Sizes,
    ) -> Flow<Option<Value<'a>>> {
        let names: Vec<_> = path.path.segments.iter().map(|segment| segment.ident.to_string()).collect();
        let names: Vec<_> =
            names.iter().map(String::as_str).skip_while(|name| ["std", "core"].contains(name)).collect();
        Ok(Some(match (names.as_slice(), arguments) {
            (["array", "from_fn"], [entry]) => self.array_from_fn(path, entry, sizes)?,
            (["from_fn"], [entry]) if sizes.length().is_some() => self.array_from_fn(path, entry, sizes)?,
            (["Vec", "new"], []) | (["Vec", "with_capacity"], [_]) => Value::list(Layout::Vec, []),
            (["Vec", "from"] | ["vec", "Vec", "from"], [Value::List(Layout::Array, entries)]) => {
                Value::List(Layout::Vec, entries.clone())
            }
            (["iter", "zip"] | ["zip"], [a, b])
                if [a, b].iter().any(|v| matches!(self.peel(v), Value::List(..) | Value::Sequence(_))) =>
            {
                Value::sequence(Sequence::Zip(Box::new(self.sequence(a)?), Box::new(self.sequence(b)?)))
            }
            (["iter", "once"], [item]) => Value::sequence(Sequence::items([item.clone()])),
            (["iter", "repeat"], [item]) => Value::sequence(Sequence::cycle(Sequence::items([item.clone()]))),
            (["iter", "repeat_n"], [item, count]) => match count.as_size() {
                Some(count) => {
                    Value::sequence(Sequence::Take(Box::new(Sequence::items([item.clone()]).cycle()), count))
                }
                None if self.are_static(arguments) => return Ok(None),
                None => {
                    self.refuse_unless_poisoned(arguments, "this length is not known at compile time; use a number")
                }
            },
            (["cmp", name @ ("min" | "max")], [Value::Int(a), Value::Int(b)]) => return Ok(a.method(name, &[*b])),
            ([ty, "from"], [Value::Int(int)]) if is_integer(ty) => return Ok(Int::new(int.value, ty).map(Value::Int)),
            ([ty, "from"], &[Value::Bool(bit)]) if is_integer(ty) => {
                return Ok(Int::new(bit.into(), ty).map(Value::Int));
            }
            (["mem", "swap"], [Value::Mutable(a), Value::Mutable(b)]) => {
                let (first, second) = (self.load(a), self.load(b));
                self.store(a, second)?;
                self.store(b, first).map(|()| Value::unit())?
            }
            (["mem", "replace"], [Value::Mutable(place), new]) => {
                let old = self.load(place);
                self.store(place, new.clone()).map(|()| old)?
            }
            _ => return Ok(None),
        }))
    }
}
