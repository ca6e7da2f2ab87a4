//! The methods of `Option`.

use quote::quote;

use super::Reader;
use super::limits::Flow;
use super::methods::Invocation;
use crate::read::bind::Form;
use crate::read::value::{Sizes, Value};

impl<'a> Reader<'a, '_> {
    /// A method of an option that is known to hold `content`.
    pub fn option_method(&mut self, call: &Invocation<'_, 'a>, content: Option<&Value<'a>>) -> Flow<Option<Value<'a>>> {
        Ok(Some(match (call.name, call.arguments, content) {
            ("is_some", [], _) => Value::Bool(content.is_some()),
            ("is_none", [], _) => Value::Bool(content.is_none()),
            ("copied" | "cloned", [], _) => Value::option(content.map(|content| self.dereference(content))),
            ("as_ref", [], _) => Value::option(content.cloned().map(Value::shared)),
            ("unwrap" | "expect" | "unwrap_or" | "unwrap_or_else" | "unwrap_or_default", _, Some(content)) => {
                content.clone()
            }
            ("unwrap" | "expect", _, None) => {
                self.out_of_range("this unwraps an entry that is not there".to_owned())?
            }
            ("unwrap_or_default", [], None) => Value::Float(0.0, false),
            ("unwrap_or", [default], None) | ("map_or", [default, _], None) => default.clone(),
            ("unwrap_or_else", [default], None) | ("map_or_else", [default, _], None) => {
                self.call(default, Vec::new(), call.sizes)?
            }
            ("map" | "and_then", [_], None) => Value::option(None),
            ("map", [function], Some(content)) => {
                Value::option(Some(self.call(function, vec![content.clone()], &Sizes::UNKNOWN)?))
            }
            ("and_then", [function], Some(content)) | ("map_or" | "map_or_else", [_, function], Some(content)) => {
                self.call(function, vec![content.clone()], call.sizes)?
            }
            _ => return Ok(None),
        }))
    }

    /// A method of a parameter that its name shows to be an option.
    pub fn optional_method(&mut self, call: &Invocation<'_, 'a>) -> Flow<Option<Value<'a>>> {
        let is_known = matches!(call.name, "unwrap_or" | "unwrap_or_else" | "map_or" | "map_or_else");
        let Some(option) = self.reify_static(&self.peel(call.receiver)).filter(|_| is_known) else {
            return Ok(None);
        };
        let is_some = self.terms.add("is_some", Form::Operator, &[option], |o, _| quote!(#(#o)*.is_some()));
        let content = Value::Rust(self.terms.add("content", Form::Operator, &[option], |o, _| quote!(#(#o)*.unwrap())));
        let value = self.fork(Value::Rust(is_some), |reader, is_some| {
            let value = reader.option_method(call, is_some.then_some(&content))?;
            Ok(value.unwrap_or_else(|| reader.refuse("this method takes other arguments; see `Option`")))
        });
        value.map(Some)
    }
}
