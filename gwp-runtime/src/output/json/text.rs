//! The JSON of a packet file: one object, whose fields hold strings, numbers and nested lists.

use std::fmt::Write;

use json_event_parser::{JsonEvent, LowLevelJsonParser};

/// Deeper lists are refused, since each level takes a frame of the stack.
const MAX_DEPTH: usize = 128;

pub(super) enum Value {
    Number(f64),
    Text(String),
    List(Vec<Value>),
    /// Anything else, such as `null` or a number past the range of `f64`.
    Other,
}

pub(super) struct Field<'a> {
    pub name: String,
    pub value: Value,
    /// The value as it is written.
    pub source: &'a str,
    /// The length of the text up to the end of the name.
    pub offset: usize,
}

pub(super) enum Fault {
    CutShort,
    Syntax(String),
}

impl Value {
    pub fn is_numeric(&self) -> bool {
        match self {
            Self::List(list) => list.iter().all(Self::is_numeric),
            _ => matches!(self, Self::Number(_)),
        }
    }

    /// Appends the numbers of nested lists with these lengths.
    pub fn flatten(&self, lengths: &[usize], numbers: &mut Vec<f64>) -> Option<()> {
        match (self, lengths) {
            (&Self::Number(number), []) => numbers.push(number),
            (Self::List(list), [length, inner @ ..]) if list.len() == *length => {
                for entry in list {
                    entry.flatten(inner, numbers)?;
                }
            }
            _ => return None,
        }
        Some(())
    }
}

/// Appends finite numbers as nested lists with these lengths, `depth` levels in. They read back to every bit.
pub(super) fn write_lists(text: &mut String, numbers: &[f64], lengths: &[usize], depth: usize) {
    let Some((length, inner)) = lengths.split_first() else {
        _ = write!(text, "{:?}", numbers[0]);
        return;
    };
    for (k, entry) in numbers.chunks(numbers.len() / length).enumerate() {
        _ = write!(text, "{}\n{:2$}", if k == 0 { '[' } else { ',' }, "", 2 * depth + 2);
        write_lists(text, entry, inner, depth + 1);
    }
    _ = write!(text, "\n{:1$}]", "", 2 * depth);
}

/// The fields of the object that is all of `text`, in order and with any repeats.
pub(super) fn read_fields(text: &str) -> Result<Vec<Field<'_>>, Fault> {
    let mut reader = Reader { parser: LowLevelJsonParser::new().with_max_stack_size(MAX_DEPTH), text, offset: 0 };
    if reader.next(false)? != JsonEvent::StartObject {
        return Err(Fault::Syntax("it is not a JSON object".to_owned()));
    }
    let mut fields = Vec::new();
    while let JsonEvent::ObjectKey(name) = reader.next(false)? {
        let (offset, first) = (reader.offset, reader.next(false)?);
        let value = reader.value(first)?;
        let source = text.get(offset..reader.offset).unwrap_or_default().trim_start().trim_start_matches(':').trim();
        fields.push(Field { name: name.into_owned(), value, source, offset });
    }
    match reader.next(true) {
        Err(Fault::Syntax(cause)) => Err(Fault::Syntax(cause)),
        _ => Ok(fields),
    }
}

struct Reader<'a> {
    parser: LowLevelJsonParser,
    text: &'a str,
    offset: usize,
}

impl<'a> Reader<'a> {
    /// Until the text `may_end`, the parser takes it for the start of a longer one, and so finds no fault in a cut.
    fn next(&mut self, may_end: bool) -> Result<JsonEvent<'a>, Fault> {
        let found = self.parser.parse_next(&self.text.as_bytes()[self.offset..], may_end);
        self.offset += found.consumed_bytes;
        found.event.ok_or(Fault::CutShort)?.map_err(|error| {
            let place = error.location().start;
            Fault::Syntax(format!("{} at line {} column {}", error.message(), place.line + 1, place.column + 1))
        })
    }

    fn value(&mut self, first: JsonEvent<'a>) -> Result<Value, Fault> {
        Ok(match first {
            JsonEvent::Number(digits) => {
                digits.parse().ok().filter(|number: &f64| number.is_finite()).map_or(Value::Other, Value::Number)
            }
            JsonEvent::String(text) => Value::Text(text.into_owned()),
            JsonEvent::StartArray => Value::List(self.entries()?),
            JsonEvent::StartObject => self.entries().map(|_| Value::Other)?,
            _ => Value::Other,
        })
    }

    fn entries(&mut self) -> Result<Vec<Value>, Fault> {
        let mut entries = Vec::new();
        loop {
            match self.next(false)? {
                JsonEvent::EndArray | JsonEvent::EndObject => return Ok(entries),
                first => entries.push(self.value(first)?),
            }
        }
    }
}
