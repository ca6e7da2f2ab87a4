//! The statements of one block.

/// Each `let` opens a scope, and some thousands of them overflow the compiler's stack in a debug build. A longer block
/// declares its names in groups of this size.
const MAX_LETS: usize = 256;

/// Statements, each with the name that it defines, if any.
#[derive(Default)]
pub struct Scope(Vec<(Option<String>, String)>);

impl Scope {
    pub fn define(&mut self, name: String, value: String) {
        self.0.push((Some(name), value));
    }

    pub fn run(&mut self, statement: String) {
        self.0.push((None, statement));
    }

    pub fn print(self) -> String {
        let (mut code, keyword) = (String::new(), if self.0.len() > MAX_LETS { "" } else { "let " });
        for group in self.0.chunks(MAX_LETS) {
            let names: String = group.iter().filter_map(|(name, _)| Some(format!("{},", name.as_ref()?))).collect();
            if keyword.is_empty() && !names.is_empty() {
                code += &format!("let ({names});");
            }
            for (name, text) in group {
                code += &name.as_ref().map_or_else(|| text.clone(), |name| format!("{keyword}{name} = {text};"));
            }
        }
        code
    }
}
