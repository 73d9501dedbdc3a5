//! Reads the grammar, whose notation is described in `grammar/README.md`.

use std::collections::HashMap;

const FILES: [&str; 10] = [
    include_str!("../grammar/scalars.txt"),
    include_str!("../grammar/arrays.txt"),
    include_str!("../grammar/statements.txt"),
    include_str!("../grammar/containers.txt"),
    include_str!("../grammar/functions.txt"),
    include_str!("../grammar/marked_loops.txt"),
    include_str!("../grammar/exits.txt"),
    include_str!("../grammar/parallel.txt"),
    include_str!("../grammar/passive_state.txt"),
    include_str!("../grammar/own_types.txt"),
];

pub struct Rule {
    pub weight: u32,
    /// Whether it is used once the program is big enough.
    pub is_leaf: bool,
    pub template: String,
}

pub struct Grammar(HashMap<&'static str, Vec<Rule>>);

impl Grammar {
    pub fn read() -> Self {
        let (mut symbols, mut symbol) = (HashMap::<_, Vec<Rule>>::new(), "");
        let lines = FILES.iter().flat_map(|file| file.lines());
        for line in lines.filter(|line| !line.is_empty() && !line.trim_start().starts_with("//")) {
            if !line.starts_with(' ') {
                symbol = line.trim_end_matches(':');
                continue;
            }
            let rules = symbols.entry(symbol).or_default();
            if line.starts_with("      ") {
                rules.last_mut().expect("a rule to continue").template += &format!(" {}", line.trim());
                continue;
            }
            let (weight, template) = line.trim().split_once(' ').unwrap_or((line.trim(), ""));
            rules.push(Rule {
                weight: weight.trim_end_matches('.').parse().unwrap_or_else(|_| panic!("no weight in `{line}`")),
                is_leaf: weight.ends_with('.'),
                template: template.trim().into(),
            });
        }
        Self(symbols)
    }

    pub fn rules(&self, symbol: &str) -> &[Rule] {
        self.0.get(symbol).unwrap_or_else(|| panic!("the grammar has no `{symbol}`"))
    }
}
