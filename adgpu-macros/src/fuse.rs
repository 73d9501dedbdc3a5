//! Joins element-wise regions that feed one another, so that each group is one pass over memory.
//!
//! Operands are temporaries that nothing can change, so a region may always be put off until its result is used.

use std::collections::HashMap;

use crate::formula::Formula;
use crate::ir::{Block, Function, Region, Special, Statement, Var, Variables};
use crate::types::Kind;

/// The most operands that the runtime takes in one formula.
pub const MAX_OPERANDS: usize = 16;
/// Beyond this a formula runs out of registers, and costs more to compile than it saves.
pub const MAX_NODES: usize = 64;

pub fn fuse(function: &mut Function) {
    fuse_body(&mut function.body, &function.variables);
}

fn fuse_body(body: &mut Block, variables: &Variables) {
    let mut loads = HashMap::new();
    body.walk(&mut |statement| {
        if let Statement::Load { whole: Some(var), .. } = statement {
            *loads.entry(*var).or_insert(0) += 1;
        }
    });
    fuse_block(body, variables, &loads);
}

fn fuse_block(block: &mut Block, variables: &Variables, loads: &HashMap<Var, usize>) {
    for statement in &mut block.statements {
        match statement {
            Statement::Special(Special { inner: Some(inner), .. }) => fuse_body(&mut inner.body, variables),
            _ => statement.blocks_mut().into_iter().for_each(|block| fuse_block(block, variables, loads)),
        }
    }
    drop_names(&mut block.statements, variables, loads);

    let mut users: HashMap<Var, Vec<usize>> = HashMap::new();
    for (position, statement) in block.statements.iter().enumerate() {
        statement.operands().iter().for_each(|&operand| users.entry(operand).or_default().push(position));
    }
    let mut statements: Vec<_> = std::mem::take(&mut block.statements).into_iter().map(Some).collect();
    // The position of the region that each statement has become a part of.
    let mut home: Vec<_> = (0..statements.len()).collect();
    for position in (0..statements.len()).rev() {
        let (result, producer) = match &statements[position] {
            Some(producer @ Statement::Region(Region { result, .. })) => (*result, producer),
            Some(producer @ Statement::Operation(operation)) => (operation.result, producer),
            _ => continue,
        };
        let mut homes = users.get(&result).into_iter().flatten().map(|&user| home[user]);
        let Some(consumer) = homes.next().filter(|&first| homes.all(|other| other == first)) else { continue };
        let Some(Statement::Region(region)) = &statements[consumer] else { continue };
        if let Some(joined) = join(producer, region, variables) {
            (statements[position], statements[consumer]) = (None, Some(Statement::Region(joined)));
            home[position] = consumer;
        }
    }
    block.statements = statements.into_iter().flatten().collect();
}

/// Removes each variable that only carries a temporary to the regions of this block.
fn drop_names(statements: &mut Vec<Statement>, variables: &Variables, loads: &HashMap<Var, usize>) {
    let in_operations = statements.iter().filter(|statement| matches!(statement, Statement::Operation(_)));
    let in_operations: Vec<Var> = in_operations.flat_map(Statement::operands).copied().collect();
    let mut loads_here = HashMap::new();
    for statement in &*statements {
        if let Statement::Load { result, whole: Some(var), .. } = statement {
            *loads_here.entry(*var).or_insert(0) += usize::from(!in_operations.contains(result));
        }
    }
    let mut replaced = HashMap::new();
    statements.retain_mut(|statement| match statement {
        Statement::Name { variable, value, .. } => {
            let only_loaded = variables[*variable].other_uses == 0 && loads.get(variable) == loads_here.get(variable);
            replaced.extend((only_loaded && loads.contains_key(variable)).then_some((*variable, *value)));
            !replaced.contains_key(variable)
        }
        Statement::Load { result, whole: Some(var), .. } => {
            replaced.extend(replaced.get(var).map(|&value| (*result, value)));
            !replaced.contains_key(result)
        }
        Statement::Region(region) => {
            if region.operands.iter().any(|operand| replaced.contains_key(operand)) {
                let renamed = |operand: Var| replaced.get(&operand).copied().unwrap_or(operand);
                (region.formula, region.operands) = rebuilt(region, Vec::new(), |formula, operands, operand| {
                    formula.operand(operands, renamed(operand))
                });
            }
            true
        }
        _ => true,
    });
}

/// The formula and operands of `region` after `replace` has given a node for each of its operands.
fn rebuilt(
    region: &Region,
    mut operands: Vec<Var>,
    mut replace: impl FnMut(&mut Formula, &mut Vec<Var>, Var) -> crate::formula::Id,
) -> (Formula, Vec<Var>) {
    let mut formula = Formula::default();
    let nodes: Vec<_> = region.operands.iter().map(|&operand| replace(&mut formula, &mut operands, operand)).collect();
    formula.root = formula.inline(&region.formula, &nodes);
    (formula, operands)
}

/// `consumer` with `producer` as a part of it, if that is possible and saves work.
fn join(producer: &Statement, consumer: &Region, variables: &Variables) -> Option<Region> {
    // A product must stay the formula's first operand, so it is the last thing to join.
    let (product, consumer) = without_product(consumer);
    let mut joined = match producer {
        Statement::Region(producer) if producer.reduction.is_none() => inlined(producer, &consumer, variables)?,
        Statement::Operation(operation) if operation.intrinsic.name == "matvec" && product.is_none() => {
            consumer.reduction?;
            let region = Region { span: operation.span, ..consumer };
            return Some(with_product(region, operation.result, &operation.operands));
        }
        _ => return None,
    };
    if let Some(factors) = product {
        let Statement::Region(producer) = producer else { return None };
        if factors.contains(&producer.result) {
            return None;
        }
        joined = with_product(Region { span: consumer.span, ..joined }, consumer.result, &factors);
    }
    Some(joined)
}

/// The factors of a region's product, and the region with its own result standing in for that product.
fn without_product(region: &Region) -> (Option<Vec<Var>>, Region) {
    let mut region = region.clone();
    let factors = region.starts_with_product.then(|| region.operands.splice(..2, [region.result]).collect());
    (factors, Region { starts_with_product: false, ..region })
}

fn with_product(region: Region, product: Var, factors: &[Var]) -> Region {
    let (formula, operands) =
        rebuilt(&region, vec![product], |formula, operands, operand| formula.operand(operands, operand));
    Region { formula, operands: [factors, &operands[1..]].concat(), starts_with_product: true, ..region }
}

fn inlined(producer: &Region, consumer: &Region, variables: &Variables) -> Option<Region> {
    // A scalar is better computed once than for every element.
    let is_over_arrays = consumer.reduction.is_some() || variables[consumer.result].kind == Kind::Array;
    if is_over_arrays && variables[producer.result].kind == Kind::Scalar {
        return None;
    }
    let (formula, operands) = rebuilt(consumer, Vec::new(), |formula, operands, operand| {
        if operand != producer.result {
            return formula.operand(operands, operand);
        }
        let nodes: Vec<_> = producer.operands.iter().map(|&operand| formula.operand(operands, operand)).collect();
        formula.inline(&producer.formula, &nodes)
    });
    let (mut names, mut span) = (consumer.names.clone(), consumer.span);
    if producer.compares_shapes {
        names = [producer.names.clone(), if consumer.compares_shapes { names } else { Vec::new() }].concat();
        span = producer.span;
    }
    let compares_shapes = producer.compares_shapes || consumer.compares_shapes;
    let fits = operands.len() < MAX_OPERANDS && formula.nodes.len() <= MAX_NODES;
    fits.then(|| Region { formula, operands, names, span, compares_shapes, ..consumer.clone() })
}
