//! Joins element-wise regions that feed one another, so that each group is one pass over memory.
//!
//! Operands are temporaries that nothing can change, so a region may always be put off until its result is used.

use std::collections::HashMap;

use crate::ir::formula::Formula;
use crate::ir::types::Kind;
use crate::ir::{Block, Function, Operation, Region, Special, Statement, Var, Variables, Written};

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
            Statement::Call(call) => {
                let lambdas = call.arguments.iter_mut().filter_map(|argument| argument.lambda.as_mut());
                lambdas.for_each(|lambda| fuse_body(&mut std::rc::Rc::make_mut(lambda).body, variables));
            }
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
        if is_open(producer) && statements[position + 1..consumer].iter().flatten().any(may_disturb) {
            continue;
        }
        if let Some(joined) = join(producer, region, variables) {
            (statements[position], statements[consumer]) = (None, Some(Statement::Region(joined)));
            home[position] = consumer;
        }
    }
    block.statements = statements.into_iter().flatten().collect();
}

fn is_open(statement: &Statement) -> bool {
    matches!(
        statement,
        Statement::Region(Region { is_open: true, .. }) | Statement::Operation(Operation { is_open: true, .. })
    )
}

/// Whether an operation that may be the user's, and may borrow its operands, cannot be put off past this.
fn may_disturb(statement: &Statement) -> bool {
    match statement {
        Statement::Load { .. } | Statement::Region(_) | Statement::Name { .. } | Statement::Position(_) => false,
        Statement::Witness(_) | Statement::Veto(_) | Statement::Copy { .. } | Statement::Deferred { .. } => false,
        Statement::Evenness(..) => false,
        Statement::Operation(operation) => operation.target.is_some(),
        _ => true,
    }
}

/// Removes each variable that only carries a temporary to the regions of this block.
fn drop_names(statements: &mut Vec<Statement>, variables: &Variables, loads: &HashMap<Var, usize>) {
    let in_operations = statements.iter().filter(|statement| matches!(statement, Statement::Operation(_)));
    let in_operations: Vec<Var> = in_operations.flat_map(Statement::operands).copied().collect();
    let written = statements.iter().flat_map(|statement| match statement {
        Statement::Region(Region { written: Written::Omitted, operands, .. }) => {
            [operands.clone(), operands.clone()].concat()
        }
        Statement::Region(region) => region.written.operands(),
        _ => Vec::new(),
    });
    let written: Vec<Var> = written.collect();
    let (mut loads_here, mut uses) = (HashMap::new(), HashMap::new());
    for statement in &*statements {
        if let Statement::Load { result, whole: Some(var), .. } = statement {
            *loads_here.entry(*var).or_insert(0) += usize::from(!in_operations.contains(result));
            if !variables[*var].kind.is_numeric() {
                *uses.entry(*var).or_insert(0) += written.iter().filter(|operand| *operand == result).count();
            }
        }
    }
    let mut replaced = HashMap::new();
    statements.retain_mut(|statement| match statement {
        Statement::Name { variable, value, .. } => {
            let only_loaded = variables[*variable].other_uses == 0 && loads.get(variable) == loads_here.get(variable);
            // Only a scalar or an array can be handed to several regions.
            let is_shareable = matches!(variables[*value].kind, Kind::Scalar | Kind::Array);
            let is_used = loads.get(variable).is_some_and(|&count| count == 1 || is_shareable);
            let is_single = is_shareable || uses.get(variable) == Some(&1);
            replaced.extend((only_loaded && is_used && is_single).then_some((*variable, *value)));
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
                region.written = region.written.replaced(&|operand| Written::Operand(renamed(operand)));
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
    mut replace: impl FnMut(&mut Formula, &mut Vec<Var>, Var) -> crate::ir::formula::Id,
) -> (Formula, Vec<Var>) {
    let mut formula = Formula::default();
    let nodes: Vec<_> = region.operands.iter().map(|&operand| replace(&mut formula, &mut operands, operand)).collect();
    formula.root = formula.inline(&region.formula, &nodes);
    (formula, operands)
}

/// `consumer` with `producer` as a part of it, if that is possible and saves work.
fn join(producer: &Statement, consumer: &Region, variables: &Variables) -> Option<Region> {
    let (result, part) = match producer {
        Statement::Region(region) => (region.result, &region.written),
        Statement::Operation(operation) => (operation.result, &operation.written),
        _ => return None,
    };
    let is_open = is_open(producer) || consumer.is_open;
    let written =
        consumer.written.replaced(&|operand| if operand == result { part.clone() } else { Written::Operand(operand) });
    let written = if written.operands().len() > MAX_NODES { Written::Omitted } else { written };
    // An operation that may be the user's must run once, and an open region must be able to run as it was written.
    let uses = consumer.written.operands().iter().filter(|&&operand| operand == result).count();
    let runs_only_on_arrays = self::is_open(producer) && matches!(part, Written::Omitted);
    if (self::is_open(producer) && uses > 1) || (is_open && matches!(written, Written::Omitted) && !runs_only_on_arrays)
    {
        return None;
    }
    Some(Region { is_open, written, ..joined_formulas(producer, consumer, variables)? })
}

fn joined_formulas(producer: &Statement, consumer: &Region, variables: &Variables) -> Option<Region> {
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
