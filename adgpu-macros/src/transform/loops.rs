//! What each loop of a linear program does with the variables around it.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::program::{Loop, Map, Part, loops, maps};
use crate::ir::types::Kind;
use crate::ir::{LoopForm, Place, Step, Var, Variables};

pub struct Facts {
    /// The variables whose derivatives start afresh in each iteration, apart from those of inner loops.
    pub locals: BTreeSet<Var>,
    pub sum: Option<Sum>,
    pub reached: Vec<Reach>,
}

/// Elements of a list for which the reverse sweep of an innermost loop makes room beforehand.
#[derive(PartialEq, Eq)]
pub struct Reach {
    pub list: Place,
    pub position: Var,
    pub is_written: bool,
}

/// The variables from outside of a loop that adds up terms, which may be independent.
pub struct Sum {
    /// The loop only adds to it.
    pub total: Var,
    /// The others that it writes.
    pub scratch: Vec<Var>,
    pub read: Vec<Var>,
}

/// How often the maps mention each variable.
fn mentions(parts: &[Part]) -> BTreeMap<Var, usize> {
    let mut counts = BTreeMap::new();
    maps(parts).into_iter().flat_map(Map::places).for_each(|place| *counts.entry(place.root).or_insert(0) += 1);
    counts
}

/// The facts of each loop, by its number. The `boundary` variables are those of the program's inputs and output.
pub fn facts(parts: &[Part], boundary: &[Var], variables: &Variables) -> HashMap<usize, Facts> {
    let (all, mut claimed) = (mentions(parts), BTreeSet::new());
    let of_loop = |each: &Loop| {
        let is_inside =
            |(var, count): &(Var, usize)| var.0 >= each.first_local && all[var] == *count && !boundary.contains(var);
        let (inside, outside): (BTreeMap<_, _>, _) = mentions(&each.parts).into_iter().partition(is_inside);
        let locals = inside.keys().copied().filter(|&var| claimed.insert(var)).collect();
        let reached = reached(each, &outside);
        (each.id, Facts { locals, reached, sum: sum(each, &inside, outside.into_keys().collect(), variables) })
    };
    loops(parts).into_iter().map(of_loop).collect()
}

fn reached(each: &Loop, outside: &BTreeMap<Var, usize>) -> Vec<Reach> {
    let (maps, positions, mut reached) = (maps(&each.parts), each.positions(), Vec::new());
    let places: Vec<_> = maps.iter().flat_map(|map| map.places()).collect();
    for place in places.iter().filter(|place| each.form == LoopForm::Strips && outside.contains_key(&place.root)) {
        let depth = place.path.iter().take_while(|step| matches!(step, Step::Field(_))).count();
        let Some(&Step::At(position)) = place.path.get(depth) else { continue };
        let list = Place { root: place.root, path: place.path[..depth].to_vec() };
        // What holds the list could be replaced, and the room with it.
        let holds_list = |other: &Place| other.root == list.root && list.path.starts_with(&other.path);
        let is_kept = positions.contains(&position) && !places.iter().any(holds_list);
        let reach = Reach { is_written: maps.iter().any(|map| map.written().contains(&list.root)), list, position };
        reached.extend((is_kept && !reached.contains(&reach)).then_some(reach));
    }
    reached
}

fn sum(each: &Loop, inside: &BTreeMap<Var, usize>, outside: Vec<Var>, variables: &Variables) -> Option<Sum> {
    let maps = maps(&each.parts);
    let written: BTreeSet<_> = maps.iter().flat_map(|map| map.written()).collect();
    let (written, read): (Vec<_>, Vec<_>) = outside.into_iter().partition(|var| written.contains(var));
    let is_total = |&var: &Var| {
        matches!(variables[var].kind, Kind::Scalar | Kind::Unknown) && is_only_added_to(var, &maps, inside)
    };
    let (totals, scratch): (Vec<_>, Vec<_>) = written.into_iter().partition(is_total);
    let &[total] = totals.as_slice() else { return None };
    scratch.iter().all(|var| each.at_hand.contains(var)).then_some(Sum { total, scratch, read })
}

/// Whether the total's value goes only into its own next value, as a term. It may pass through variables of the loop
/// that are written once and read once.
fn is_only_added_to(total: Var, maps: &[&Map], inside: &BTreeMap<Var, usize>) -> bool {
    let mut carriers = vec![total];
    maps.iter().all(|map| {
        let count = map.places().iter().filter(|place| carriers.contains(&place.root)).count();
        let is_carrier = |place: &Place| place.path.is_empty() && carriers.contains(&place.root);
        let to = match map {
            _ if count == 0 => return true,
            Map::Copy { from: Some(from), to, .. } if is_carrier(from) => to,
            Map::Apply { inputs, output, .. }
                if inputs.iter().any(|input| input.is_term && input.place.as_ref().is_some_and(is_carrier)) =>
            {
                output
            }
            Map::Call { arguments, adds: true, .. } => return count == 1 && arguments[0].place == Some(total.into()),
            _ => return false,
        };
        if to.root == total {
            return to.path.is_empty() && count == 2;
        }
        carriers.push(to.root);
        to.path.is_empty() && count == 1 && inside.get(&to.root) == Some(&2)
    })
}
