//! Expands the grammar at random.

use crate::grammar::Grammar;
use crate::scope::{Scope, Target, Variable};

/// How many rules other than leaves go into one `$fresh` part of a program.
const FUEL: u32 = 5;

/// The items that a program gets if it has this word.
const ITEMS: [(&str, &str); 4] = [
    ("Body", include_str!("../grammar/items/body.txt")),
    ("Law", include_str!("../grammar/items/law.txt")),
    ("Pull", include_str!("../grammar/items/pull.txt")),
    ("Spot", include_str!("../grammar/items/spot.txt")),
];

/// The items of a program, the last of which is `cost`.
pub fn program(grammar: &Grammar, seed: u64) -> String {
    let random = fastrand::Rng::with_seed(seed);
    let mut writer = Writer { grammar, random, scope: Scope::default(), items: Vec::new(), names: 0, fuel: 0 };
    let cost = writer.expand("program").expect("a program needs nothing in scope");
    let text = writer.items.concat() + &cost;
    ITEMS.iter().filter(|(word, _)| text.contains(word)).map(|&(_, items)| items).chain([text.as_str()]).collect()
}

struct Writer<'g> {
    grammar: &'g Grammar,
    random: fastrand::Rng,
    scope: Scope,
    items: Vec<String>,
    names: usize,
    fuel: u32,
}

/// The state of one template while it is filled in.
#[derive(Default)]
struct Filling {
    /// The text of the numbered holes.
    numbered: [String; 10],
    /// What the next `~` brings into scope.
    variables: Vec<Variable>,
    target: Option<Target>,
}

impl Writer<'_> {
    /// Text for `symbol`, unless each of its rules needs something that is not in scope.
    fn expand(&mut self, symbol: &str) -> Option<String> {
        let rules = self.grammar.rules(symbol);
        let has_choice = rules.iter().any(|rule| rule.is_leaf) && rules.iter().any(|rule| !rule.is_leaf);
        let is_statement = symbol == "statement";
        let wants_leaf = has_choice && (self.fuel == 0 || self.random.f64() < if is_statement { 0.15 } else { 0.6 });

        // Sorting by exponential waiting times draws the rules by weight, without replacement.
        let mut draw = |weight| -(1.0 - self.random.f64()).ln() / f64::from(weight);
        let allowed = rules.iter().filter(|rule| rule.is_leaf || !wants_leaf);
        let mut order: Vec<_> = allowed.map(|rule| (rule.is_leaf != wants_leaf, draw(rule.weight), rule)).collect();
        order.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));

        order.into_iter().find_map(|(.., rule)| {
            let (outer, items, fuel) = (self.scope.clone(), self.items.len(), self.fuel);
            self.fuel = fuel.saturating_sub(u32::from(has_choice && !rule.is_leaf));
            let text = self.fill(&rule.template);
            // Declarations outlive their template, but its restrictions do not.
            let inner = std::mem::replace(&mut self.scope, outer);
            match text {
                Some(_) => self.scope.variables = inner.variables,
                None => (self.fuel, _) = (fuel, self.items.truncate(items)),
            }
            text.map(|text| if is_statement { text + "\n" } else { text })
        })
    }

    fn fill(&mut self, template: &str) -> Option<String> {
        let (mut filling, mut parts) = (Filling::default(), template.split('§'));
        let text = self.fill_part(parts.next()?, &mut filling)?;
        for item in parts {
            let inner = Scope { is_stateful: self.scope.is_stateful, ..Scope::default() };
            let outer = std::mem::replace(&mut self.scope, inner);
            let item = self.fill_part(item.trim(), &mut filling)?;
            self.items.push(item + "\n");
            self.scope = outer;
        }
        Some(text.trim_end().into())
    }

    fn fill_part(&mut self, mut rest: &str, filling: &mut Filling) -> Option<String> {
        let (mut text, mut enclosing) = (String::new(), Vec::new());
        while let Some(next) = rest.chars().next() {
            rest = &rest[next.len_utf8()..];
            match next {
                '(' | '[' | '{' => enclosing.push(self.scope.clone()),
                ')' | ']' | '}' => self.scope = enclosing.pop().expect("a template's brackets match"),
                '~' => {
                    self.scope.variables.append(&mut filling.variables);
                    self.scope.targets.extend(filling.target.take());
                    continue;
                }
                '$' => {
                    let word;
                    (word, rest) = rest.split_at(rest.find(|c| !matches!(c, 'a'..='z' | '_')).unwrap_or(rest.len()));
                    let number = rest.get(..1).and_then(|digit| digit.parse().ok());
                    rest = &rest[usize::from(number.is_some())..];
                    let pinned = self.scope.pinned.len();
                    let used_again = (1..10).filter(|number| rest.contains(&format!("${number}")));
                    self.scope.pinned.extend(used_again.map(|number| name_in(&filling.numbered[number])));
                    let piece = self.hole(word, number, filling)?;
                    self.scope.pinned.truncate(pinned);
                    let is_shared = self.scope.visible().any(|(known, _)| known.place() == piece && !known.is_mutable);
                    append(&mut text, &piece, is_shared, rest);
                    if piece.is_empty() {
                        rest = rest.trim_start();
                    }
                    continue;
                }
                _ => {}
            }
            text.push(next);
        }
        Some(text)
    }

    fn hole(&mut self, word: &str, number: Option<usize>, filling: &mut Filling) -> Option<String> {
        let named = number.map(|number| filling.numbered[number].clone());
        let filled = match word.split_once('_') {
            None if word.is_empty() => return named,
            Some((access @ ("get" | "mut" | "own"), kind)) => self.choose(access, kind, filling)?,
            Some((binding @ ("let" | "var" | "ref" | "refmut" | "shadow"), kind)) => {
                let chance_to_shadow = match (binding, number) {
                    ("shadow", _) => 1.0,
                    (_, None) => 0.15,
                    (_, Some(_)) => 0.0,
                };
                let name = self.name_to_bind(chance_to_shadow, filling);
                let (is_mutable, is_reference) = (matches!(binding, "var" | "refmut"), binding.starts_with("ref"));
                filling.variables.push(Variable { name: name.clone(), kind: kind.into(), is_mutable, is_reference });
                name
            }
            _ if self.restrict(word, named.as_deref().map(name_in)) => return Some(String::new()),
            _ => self.text(word, filling)?,
        };
        if let Some(number) = number {
            filling.numbered[number] = filled.clone();
        }
        Some(filled)
    }

    /// Carries out `word` if it is a hole without text.
    fn restrict(&mut self, word: &str, name: Option<String>) -> bool {
        match word {
            "hide" => self.scope.hidden.extend(name),
            "hold" => self.scope.held.extend(name),
            "frozen" => self.scope.freeze(),
            "enclosed" => self.scope.enclose(),
            "sealed" => _ = (self.scope.freeze(), self.scope.enclose()),
            "counted" => self.scope.has_ticks = true,
            "stateful" | "stateless" => self.scope.is_stateful = word == "stateful",
            "fresh" => self.fuel = FUEL,
            _ => match word.strip_prefix("returns_") {
                Some(symbol) => self.scope.returns = Some(symbol.into()),
                None => return false,
            },
        }
        true
    }

    fn text(&mut self, word: &str, filling: &mut Filling) -> Option<String> {
        match word {
            "name" => Some(self.new_name()),
            "digits" => Some(format!("{:.2}", 0.2 + 1.3 * self.random.f64())),
            "site" => Some(self.random.usize(..1000).to_string()),
            "needs_state" => self.scope.is_stateful.then(String::new),
            "ticks" => self.scope.has_ticks.then(|| "ticks".into()),
            "question" => (self.scope.returns.as_deref() == Some("result")).then(|| "?".into()),
            "returned" => self.expand(&self.scope.returns.clone()?),
            "loop" | "valued_loop" | "valued_block" => {
                let (is_loop, has_value) = (word != "valued_block", word != "loop");
                let label = (!is_loop || self.random.bool()).then(|| format!("'{}", self.new_name()));
                filling.target = Some(Target { label: label.clone(), is_loop, has_value });
                Some(label.map_or(String::new(), |label| label + ":"))
            }
            "break" | "continue" => self.jump(word),
            "total" => self.total(),
            _ => self.expand(word),
        }
    }

    fn new_name(&mut self) -> String {
        self.names += 1;
        format!("a{}", self.names)
    }

    fn name_to_bind(&mut self, chance_to_shadow: f64, filling: &Filling) -> String {
        let is_free = |name: &&String| {
            !self.scope.pinned.contains(name) && filling.variables.iter().all(|bound| bound.name != **name)
        };
        let names: Vec<_> = self.scope.visible().map(|(variable, _)| &variable.name).filter(is_free).collect();
        match self.random.choice(names) {
            Some(name) if self.random.f64() < chance_to_shadow => name.clone(),
            _ => self.new_name(),
        }
    }

    /// A variable in scope, a recent one by preference.
    fn choose(&mut self, access: &str, kind: &str, filling: &Filling) -> Option<String> {
        let suits = |&(variable, is_writable): &(&Variable, bool)| {
            let is_other = filling.numbered.iter().all(|place| *place != variable.place());
            let can_move = !variable.is_reference && !self.scope.is_enclosed;
            let is_allowed = is_writable && is_other && (access == "mut" || can_move);
            variable.kind == kind && (access == "get" || is_allowed)
        };
        let suitable: Vec<_> = self.scope.visible().filter(suits).collect();
        let (variable, _) = suitable.get((self.random.f64().powi(2) * suitable.len() as f64) as usize)?;
        Some(variable.place())
    }

    fn jump(&mut self, keyword: &str) -> Option<String> {
        let (depth, target) = self.random.choice(self.scope.targets.iter().rev().cloned().enumerate())?;
        let needs_label = depth > 0 || !target.is_loop;
        if (needs_label && target.label.is_none()) || (keyword == "continue" && !target.is_loop) {
            return None;
        }
        let value = if keyword == "break" && target.has_value { Some(self.expand("operand")?) } else { None };
        Some([Some(keyword.into()), target.label, value].into_iter().flatten().collect::<Vec<String>>().join(" "))
    }

    /// A sum over most of the mutable variables, and the latest. Writes to the others are dead code.
    fn total(&mut self) -> Option<String> {
        let visible = self.scope.visible().enumerate();
        let counted = visible.filter(|(age, (variable, _))| *age == 0 || variable.is_mutable);
        let variables: Vec<_> = counted.map(|(_, (variable, _))| variable.clone()).collect();
        let mut terms = Vec::new();
        for variable in variables {
            if self.random.f64() < 0.9 {
                let mut filling = Filling::default();
                filling.numbered[1] = variable.place();
                let rule = self.random.choice(self.grammar.rules(&format!("total_of_{}", variable.kind)))?;
                terms.push(self.fill_part(&rule.template, &mut filling)?);
            }
        }
        if terms.is_empty() { self.expand("scalar") } else { Some(terms.join(" + ")) }
    }
}

fn name_in(place: &str) -> String {
    place.trim_start_matches('*').into()
}

/// Appends `piece` as a person would write it before `rest`: without needless parentheses or dereferences.
fn append(text: &mut String, piece: &str, is_shared: bool, rest: &str) {
    let is_borrowed = is_shared && text.ends_with('&') && !rest.starts_with(['.', '[']);
    if let Some(name) = piece.strip_prefix('*').filter(|_| is_borrowed || rest.starts_with(['.', '['])) {
        text.truncate(text.len() - usize::from(is_borrowed));
        return text.push_str(name);
    }
    let opens = [" = ", "(", ", ", "{ ", "| ", "=> ", "return "].iter().any(|before| text.ends_with(before));
    let stands_alone = opens && !text.ends_with("|| ") && [";", ")", ",", " }"].iter().any(|end| rest.starts_with(end));
    text.push_str(without_parentheses(piece).filter(|_| stands_alone).unwrap_or(piece));
}

/// The inside of `(inside)`, unless that is a tuple.
fn without_parentheses(piece: &str) -> Option<&str> {
    let inside = piece.strip_prefix('(')?.strip_suffix(')')?;
    let depth = inside.chars().try_fold(0_u32, |depth, next| match next {
        '(' | '[' | '{' => Some(depth + 1),
        ')' | ']' | '}' => depth.checked_sub(1),
        ',' if depth == 0 => None,
        _ => Some(depth),
    });
    depth.map(|_| inside)
}
