//! Interprets `Option`. Whether one is `Some` may be known, or a condition that only the run can decide.

use std::rc::Rc;

use quote::quote;

use crate::read::bind::{Guard, GuardExpr, TermId, TermOp};
use crate::read::interpret::{EvalResult, Reader};
use crate::read::syntax::is_in_word_list;
use crate::read::value::{Function, ItemDecoder, ListKind, MethodCall, Sequence, Value};

const UNWRAPS: &str = "unwrap expect unwrap_or unwrap_or_else unwrap_or_default";

impl<'a> Sequence<'a> {
    /// The item of an option, if there is one.
    pub fn from_conditional_item(is_some: TermId, item: Value<'a>) -> Self {
        let test = Function::Decode(ItemDecoder::Constant(Value::Rust(is_some)));
        Self::Filter(Box::new(Self::from_items([item])), Value::Function(Rc::new(test)))
    }
}

impl<'a> Reader<'a, '_> {
    /// `condition.then(content)`.
    pub fn option_if(
        &mut self,
        condition: Value<'a>,
        mut content: impl FnMut(&mut Self) -> EvalResult<Value<'a>>,
    ) -> EvalResult<Value<'a>> {
        self.run_both_branches(condition, |reader, holds| {
            Ok(Value::option(if holds { Some(content(reader)?) } else { None }))
        })
    }

    /// The methods of `bool` that give an option.
    pub fn bool_then_method(&mut self, call: &MethodCall<'_, 'a>) -> EvalResult<Option<Value<'a>>> {
        match (call.name, call.arguments) {
            ("then_some", [value]) => self.option_if(call.receiver.clone(), |_| Ok(value.clone())).map(Some),
            ("then", [value]) => {
                self.option_if(call.receiver.clone(), |reader| reader.call_without_sizes(value, [])).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// The option of whichever guard holds, if all the choices are options.
    pub fn merge_branch_options(&mut self, choices: &[(Guard, Value<'a>)]) -> EvalResult<Option<Value<'a>>> {
        let (mut conditions, mut contents) = (Vec::new(), Vec::new());
        for (guard, value) in choices {
            let (is_some, content) = match value {
                Value::List(ListKind::Option, content) => (Value::Bool(!content.is_empty()), content),
                Value::List(ListKind::Maybe(is_some), content) => (Value::Rust(*is_some), content),
                _ => return Ok(None),
            };
            // The content is evaluated only where there is one.
            let holds = match is_some {
                Value::Rust(term) => self.program.define_guard(GuardExpr::When(*guard, term)),
                _ => *guard,
            };
            conditions.push((*guard, is_some));
            contents.extend(content.first().map(|content| (holds, content.clone())));
        }
        Ok(match self.merge_branch_values(&conditions, None)? {
            Value::Rust(is_some) => {
                Some(Value::list(ListKind::Maybe(is_some), [self.merge_branch_values(&contents, None)?]))
            }
            _ => None,
        })
    }

    /// A method of an option that holds `content` where `is_some` does.
    pub fn runtime_option_method(
        &mut self,
        call: &MethodCall<'_, 'a>,
        is_some: TermId,
        content: &Value<'a>,
    ) -> EvalResult<Value<'a>> {
        self.run_both_branches(Value::Rust(is_some), |reader, is_some| {
            let value = reader.known_option_method(call, is_some.then_some(content))?;
            Ok(value.unwrap_or_else(|| reader.refuse("the macro does not know this call on an option; use `if let`")))
        })
    }

    /// A method of an option that is known to hold `content`.
    pub fn known_option_method(
        &mut self,
        call: &MethodCall<'_, 'a>,
        content: Option<&Value<'a>>,
    ) -> EvalResult<Option<Value<'a>>> {
        Ok(Some(match (call.name, call.arguments, content) {
            ("is_some", [], _) => Value::Bool(content.is_some()),
            ("is_none", [], _) => Value::Bool(content.is_none()),
            ("copied" | "cloned", [], _) => Value::option(content.map(|content| self.dereference(content))),
            ("as_ref", [], _) => Value::option(content.cloned().map(Value::into_shared_ref)),
            (name, _, Some(content)) if is_in_word_list(name, UNWRAPS) => content.clone(),
            ("unwrap" | "expect", _, None) => self.report_out_of_range("this unwraps an entry that is not there")?,
            ("unwrap_or_default", [], None) => Value::Float(0.0, false),
            ("unwrap_or", [default], None) | ("map_or", [default, _], None) => default.clone(),
            ("unwrap_or_else", [default], None) | ("map_or_else", [default, _], None) => {
                self.call(default, Vec::new(), call.sizes)?
            }
            ("map" | "and_then", [_], None) => Value::option(None),
            ("map", [function], Some(content)) => {
                Value::option(Some(self.call_without_sizes(function, [content.clone()])?))
            }
            ("and_then", [function], Some(content)) | ("map_or" | "map_or_else", [_, function], Some(content)) => {
                self.call(function, vec![content.clone()], call.sizes)?
            }
            _ => return Ok(None),
        }))
    }

    /// A method of a parameter that its name shows to be an option.
    pub fn parameter_option_method(&mut self, call: &MethodCall<'_, 'a>) -> EvalResult<Option<Value<'a>>> {
        let is_known = matches!(call.name, "unwrap_or" | "unwrap_or_else" | "map_or" | "map_or_else");
        let Some(option) = self.to_f64_only_rust(&self.deref_all(call.receiver)).filter(|_| is_known) else {
            return Ok(None);
        };
        let is_some = self.terms.add("is_some", TermOp::Operator, &[option], |o, _| quote!(#(#o)*.is_some()));
        let content =
            Value::Rust(self.terms.add("content", TermOp::Operator, &[option], |o, _| quote!(#(#o)*.unwrap())));
        self.runtime_option_method(call, is_some, &content).map(Some)
    }
}
