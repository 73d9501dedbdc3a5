//! The kernels around an element-wise formula. Each is one launch, whose source comes from the formula's trace.

use std::collections::BTreeMap;
use std::sync::Mutex;

use smallvec::SmallVec;

use super::array::{Array, Element, Target};
use super::launch::{Fold, Launch};
use super::moves::operator;
use super::{Gpu, lock};
use crate::formula::Trace;
use crate::{Extreme, Kernel, Partial, Real, Weight, Write};

/// A formula, and an array for each of its operands.
pub struct Region<'a> {
    trace: fn() -> Trace,
    pub(super) partials: &'static [Partial],
    pub(super) element: Element,
    pub(super) operands: SmallVec<[Array<'a>; 4]>,
    pub(super) len: usize,
}

/// As [`crate::Outlet`].
pub struct Outlet<'a> {
    /// The partial.
    pub partial: Partial,
    /// Receives each product of a weight and the partial, if it is given.
    pub entries: Option<(Target<'a>, Write)>,
    /// Otherwise, this receives their sum.
    pub total: f64,
}

/// The weight of an element, and what is added up, in terms of its value `y[0]` and a number `c`.
#[derive(Clone, Copy)]
pub(super) struct Weighing {
    c: f64,
    weight: &'static str,
    term: Option<&'static str>,
}

impl Weighing {
    pub(super) fn of<T: Real>(weight: Weight<'_, T>) -> Self {
        let (c, weight, term) = match weight {
            Weight::Uniform(c) => (c, "real(c)", "y[0]"),
            Weight::Proportional(c) => (c, "real(c) * y[0]", "double(w) * w"),
            Weight::Exponential(c) => (c, "exp(y[0] - real(c))", "w"),
            Weight::Tied(c) => (c, "y[0] == real(c) || y[0] != y[0]", "w"),
            Weight::Given(..) => unreachable!("given weights are pulled back"),
        };
        Self { c: c.to_f64(), weight, term: Some(term) }
    }
}

impl<'a> Region<'a> {
    /// `kernel` on operands that each have `len` elements.
    pub fn new<T: Real>(kernel: &Kernel<T>, operands: SmallVec<[Array<'a>; 4]>, len: usize) -> Self {
        Self { trace: kernel.trace, partials: kernel.partials, element: Element::of::<T>(), operands, len }
    }

    /// A launch with the formula and the operands, and statements that set `y` to the value and the computed partials
    /// of element `i`. `first` is an expression for an operand that comes before the arrays.
    pub(super) fn launch(&self, gpu: Gpu, name: &'static str, first: Option<&str>) -> (Launch<'a>, String) {
        /// By the address of the function that traces the formula.
        static SOURCES: Mutex<BTreeMap<usize, String>> = Mutex::new(BTreeMap::new());
        assert!(self.operands.iter().all(|operand| operand.len() == self.len));
        let mut launch = Launch::new(gpu, name, self.element);
        launch.code(&*lock(&SOURCES).entry(self.trace as usize).or_insert_with(|| (self.trace)().to_cuda()));
        let mut arguments: Vec<String> = first.iter().map(|&first| first.into()).collect();
        for (k, &operand) in self.operands.iter().enumerate() {
            launch.input(&format!("x{k}"), operand);
            arguments.push(format!("x{k}[i]"));
        }
        // Constant partials need no operands, and then there may be none.
        (
            launch,
            format!(
                "const real x[{}] = {{{}}};\nreal y[RESULTS];\nformula(x, y);\n",
                self.partials.len(),
                arguments.join(", ")
            ),
        )
    }
}

/// An expression for a partial. A constant one becomes the field `name`.
pub(super) fn partial(launch: &mut Launch<'_>, name: &str, partial: Partial) -> String {
    match partial {
        Partial::Computed(k) => format!("y[{}]", k + 1),
        Partial::Constant(value) => {
            launch.number(name, value);
            name.into()
        }
        Partial::Unused => "0".into(),
    }
}

/// Statements that set `w` to the weight, and fill the outlets and the totals. [`read_totals`] takes those apart.
pub(super) fn weigh<'a>(launch: &mut Launch<'a>, weighing: Weighing, outlets: &[Outlet<'a>]) -> String {
    launch.number("c", weighing.c);
    let mut statements = format!("const real w = {};\n", weighing.weight);
    let mut terms = Vec::new();
    for (k, outlet) in outlets.iter().enumerate() {
        let product = format!("gate<real>(w, {})", partial(launch, &format!("partial{k}"), outlet.partial));
        match outlet.entries {
            Some((entries, write)) => {
                launch.output(&format!("out{k}"), entries);
                statements += &format!("out{k}[i] {} {product};\n", operator(write));
            }
            None => terms.push(product),
        }
    }
    terms.extend(weighing.term.map(String::from));
    launch.totals(Fold::Sum, terms.len());
    terms
        .iter()
        .enumerate()
        .fold(statements, |statements, (k, term)| statements + &format!("totals.add({k}, {term});\n"))
}

/// Gives the outlets their totals, and returns what the weighing added up.
pub(super) fn read_totals(totals: Vec<f64>, outlets: &mut [Outlet<'_>]) -> f64 {
    let mut totals = totals.into_iter();
    outlets
        .iter_mut()
        .filter(|outlet| outlet.entries.is_none())
        .zip(&mut totals)
        .for_each(|(outlet, total)| outlet.total = total);
    totals.next().unwrap_or(0.0)
}

pub(super) fn check_outlets(outlets: &[Outlet<'_>], len: usize) {
    assert!(outlets.iter().filter_map(|outlet| outlet.entries).all(|(entries, _)| entries.0.len() == len));
}

/// As [`Elementwise`](crate::Elementwise).
impl Gpu {
    /// Writes the formula's values to `target`.
    pub fn map(self, region: &Region<'_>, target: Target<'_>) {
        assert_eq!(target.0.len(), region.len);
        let (mut launch, statements) = region.launch(self, "map", None);
        launch.output("target", target).each(region.len, &(statements + "target[i] = y[0];"));
    }

    /// An extreme of the values, or NaN if any is.
    pub fn extreme(self, region: &Region<'_>, which: Extreme) -> f64 {
        let (sign, term) = match which {
            Extreme::Largest => (1.0, "y[0]"),
            Extreme::Smallest => (-1.0, "-y[0]"),
            Extreme::Magnitude => (1.0, "fabs(y[0])"),
        };
        let (mut launch, statements) = region.launch(self, "extreme", None);
        sign * launch.totals(Fold::Largest, 1).each(region.len, &format!("{statements}totals.add(0, {term});"))[0]
    }

    /// Weighs each element by its value, fills the outlets, and returns what `weight` adds up.
    pub fn weigh<T: Real>(self, region: &Region<'_>, weight: Weight<'_, T>, outlets: &mut [Outlet<'_>]) -> f64 {
        self.weigh_by(region, Weighing::of(weight), None, outlets)
    }

    /// Fills the outlets for the weights `factor * given`.
    pub fn pull_back(self, region: &Region<'_>, factor: f64, given: Array<'_>, outlets: &mut [Outlet<'_>]) {
        assert_eq!(given.len(), region.len);
        self.weigh_by(
            region,
            Weighing { c: factor, weight: "gate<real>(c, given[i])", term: None },
            Some(given),
            outlets,
        );
    }

    fn weigh_by(
        self,
        region: &Region<'_>,
        weighing: Weighing,
        given: Option<Array<'_>>,
        outlets: &mut [Outlet<'_>],
    ) -> f64 {
        check_outlets(outlets, region.len);
        let (mut launch, mut statements) =
            region.launch(self, if given.is_some() { "pull_back" } else { "reduce" }, None);
        if let Some(given) = given {
            launch.input("given", given);
        }
        statements += &weigh(&mut launch, weighing, outlets);
        let totals = launch.each(region.len, &statements);
        read_totals(totals, outlets)
    }

    /// `target = Σ factor * direction * partial`, for each direction with its factor and the index of a computed partial.
    pub fn mix_partials(self, region: &Region<'_>, directions: &[(Array<'_>, f64, usize)], target: Target<'_>) {
        assert!(target.0.len() == region.len && directions.iter().all(|(direction, ..)| direction.len() == region.len));
        let (mut launch, mut statements) = region.launch(self, "push_forward", None);
        statements += "real sum = 0;\n";
        for (k, &(direction, factor, partial)) in directions.iter().enumerate() {
            launch.input(&format!("direction{k}"), direction).number(&format!("factor{k}"), factor);
            statements += &format!("sum += gate(gate<real>(factor{k}, direction{k}[i]), y[{}]);\n", partial + 1);
        }
        launch.output("target", target).each(region.len, &(statements + "target[i] = sum;"));
    }
}
