//! Holds a program's value and derivatives against its copy over dual numbers, and its effects against its unmarked copy.

use adgpu::Real;
use adgpu::array::Vector;

use crate::dual::{self, Number, Watch};
use crate::state::Effects;

/// The unknowns are a vector of 3, a slice of 4 and a scalar.
const UNKNOWNS: usize = 8;
const DATA: [f64; 3] = [0.9, -0.35, 1.25];
/// Points are drawn until this many have been compared, or `ATTEMPTS` have been drawn.
const POINTS: usize = 3;
const ATTEMPTS: u64 = 12;

type Gradient<T> = (Vector<T>, Vec<T>, T);
type Differentiated<T> = adgpu::Result<(T, Gradient<T>)>;
type SecondOrder<T> = (T, Gradient<T>, Gradient<T>);
type Direction<'d, T> = (&'d Vector<T>, &'d [T], T);
type Function<V, T, Output> = fn(&V, &[T], T, &V, usize, &mut usize) -> Output;
type Directional<T, Output> =
    fn(&Vector<T>, &[T], T, &Vector<T>, usize, &mut usize, Direction<'_, T>) -> adgpu::Result<Output>;

/// The functions of one program.
#[expect(missing_docs, reason = "`program!` fills them in")]
pub struct Program<T: Real> {
    pub path: &'static str,
    pub has_fixed_point: bool,
    pub dual: Function<dual::Vector, Number, Option<Number>>,
    pub unmarked: Function<Vector<T>, T, Option<T>>,
    pub value: Function<Vector<T>, T, Option<T>>,
    pub grad: Function<Vector<T>, T, Differentiated<T>>,
    pub jvp: Directional<T, (T, T)>,
    pub hvp: Option<Directional<T, SecondOrder<T>>>,
}

/// The [`Program`] in a module that the build script wrote.
#[macro_export]
macro_rules! program {
    ($module:ident, $real:ty, $path:literal, $has_fixed_point:literal, $hvp:expr) => {
        $crate::Program::<$real> {
            path: $path,
            has_fixed_point: $has_fixed_point,
            dual: |x, y, p, data, n, ticks| $crate::Fallible::number($module::dual::cost(x, y, p, data, n, ticks)),
            unmarked: |x, y, p, data, n, ticks| {
                $crate::Fallible::number($module::unmarked::cost(x, y, p, data, n, ticks))
            },
            value: |x, y, p, data, n, ticks| $crate::Fallible::number($module::cost(x, y, p, data, n, ticks)),
            grad: $module::cost_grad,
            jvp: $module::cost_jvp,
            hvp: $hvp,
        }
    };
}

/// A number, or a `Result` of one.
pub trait Fallible<T> {
    /// The number, if there is one.
    fn number(self) -> Option<T>;
}

impl<T> Fallible<T> for T {
    fn number(self) -> Option<T> {
        Some(self)
    }
}

impl<T, E> Fallible<T> for Result<T, E> {
    fn number(self) -> Option<T> {
        self.ok()
    }
}

/// How much a program that was not found wrong has shown, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    /// Every point was too near a kink, or made numbers too large.
    Skipped,
    /// It agreed, but only on errors or on gradients of zero.
    Trivial,
    /// It agreed on a gradient that is not zero.
    Agreed,
}

/// A [`Program`] of either precision.
pub trait Test {
    /// The file that holds it.
    fn path(&self) -> &'static str;

    /// Compares it at a few points, and describes the first difference.
    fn run(&self) -> Result<Outcome, String>;
}

impl<T: Real> Test for Program<T> {
    fn path(&self) -> &'static str {
        self.path
    }

    fn run(&self) -> Result<Outcome, String> {
        let outcomes = (0..ATTEMPTS).map(|attempt| self.compare(attempt));
        let mut compared = outcomes.filter(|outcome| *outcome != Ok(Outcome::Skipped)).take(POINTS);
        compared.try_fold(Outcome::Skipped, |best, outcome| Ok(best.max(outcome?)))
    }
}

impl<T: Real> Program<T> {
    fn compare(&self, attempt: u64) -> Result<Outcome, String> {
        let mut random = fastrand::Rng::with_seed(attempt);
        let mut draw = || std::array::from_fn::<T, UNKNOWNS, _>(|_| T::constant(2.6 * random.f64() - 1.2));
        let (point, direction, n) = (draw(), draw(), (attempt as usize + 2) % 3);
        let Expected { runs, watch } = self.expect(point.map(T::to_f64), direction.map(T::to_f64), n);

        // Rounding errors grow with the largest number on the way, and again with the largest slope.
        let (precision, margin, limit) = match (size_of::<T>(), self.has_fixed_point) {
            (4, _) => (1e-5, 1e-3, 30.0),
            (_, true) => (1e-9, 1e-8, 1e2),
            (_, false) => (1e-12, 1e-8, 1e3),
        };
        if watch.peak > limit || watch.margin < margin {
            return Ok(Outcome::Skipped);
        }
        let tolerance = precision * watch.peak.powi(2);

        let (x, y, p, data) = (Vector::from(&point[..3]), &point[3..7], point[7], Vector::from(DATA.map(T::constant)));
        let along = (&Vector::from(&direction[..3]), &direction[3..7], direction[7]);
        let flat = |(dx, dy, dp): Gradient<T>| [dx.to_vec(), dy, vec![dp]].concat();
        let value = runs.as_ref().map(|runs| vec![runs[0].value()]);
        let gradient = runs.as_ref().map(|runs| runs.iter().map(Number::partial).collect::<Vec<_>>());
        let slope = runs.as_ref().map(|runs| vec![runs[0].directional()]);
        let join = |parts: &[&Option<Vec<f64>>]| {
            parts.iter().map(|&part| part.clone()).collect::<Option<Vec<_>>>().map(|parts| parts.concat())
        };

        let agree = |what: &str, got: Result<Vec<T>, String>, want: Option<Vec<f64>>| {
            let is_close = match (&got, &want) {
                (Ok(got), Some(want)) => {
                    got.len() == want.len() && got.iter().zip(want).all(|(a, b)| (a.to_f64() - b).abs() <= tolerance)
                }
                (got, want) => got.is_err() && want.is_none(),
            };
            is_close
                .then_some(())
                .ok_or_else(|| format!("{what} at {point:?}, n = {n}\n   got {got:?}\n  want {want:?}"))
        };
        let listed = |value: Option<T>| value.map(|value| vec![value]).ok_or(String::from("an error"));

        let (got, unmarked_effects) = Effects::of(|ticks| (self.unmarked)(&x, y, p, &data, n, ticks));
        agree("the unmarked value", listed(got), value.clone())?;
        let check = |what: &str, got, effects: Effects, want| {
            agree(what, got, want)?;
            (effects == unmarked_effects).then_some(()).ok_or_else(|| {
                format!("the effects of {what} at {point:?}, n = {n}\n   got {effects:?}\n  want {unmarked_effects:?}")
            })
        };

        let (got, effects) = Effects::of(|ticks| (self.value)(&x, y, p, &data, n, ticks));
        check("the value", listed(got), effects, value.clone())?;

        let (got, effects) = Effects::of(|ticks| (self.grad)(&x, y, p, &data, n, ticks));
        let got = got.map(|(value, gradient)| [vec![value], flat(gradient)].concat());
        check("`_grad`", got.map_err(|error| error.to_string()), effects, join(&[&value, &gradient]))?;

        let (got, effects) = Effects::of(|ticks| (self.jvp)(&x, y, p, &data, n, ticks, along));
        let got = got.map(|(value, slope)| vec![value, slope]);
        check("`_jvp`", got.map_err(|error| error.to_string()), effects, join(&[&value, &slope]))?;

        if let Some(hvp) = self.hvp {
            let (got, effects) = Effects::of(|ticks| hvp(&x, y, p, &data, n, ticks, along));
            let got = got.map(|(value, gradient, product)| [vec![value], flat(gradient), flat(product)].concat());
            let product = runs.as_ref().map(|runs| runs.iter().map(Number::curvature).collect());
            check("`_hvp`", got.map_err(|error| error.to_string()), effects, join(&[&value, &gradient, &product]))?;
        }

        let is_telling = gradient.iter().flatten().any(|partial| partial.abs() > 10.0 * tolerance);
        Ok(if is_telling { Outcome::Agreed } else { Outcome::Trivial })
    }

    fn expect(&self, point: [f64; UNKNOWNS], direction: [f64; UNKNOWNS], n: usize) -> Expected {
        let data = dual::Vector::from(DATA.map(dual::constant));
        let run = |k| {
            let at: [_; UNKNOWNS] = std::array::from_fn(|i| Number::unknown(point[i], i == k, direction[i]));
            Effects::of(|ticks| (self.dual)(&dual::Vector::from(&at[..3]), &at[3..7], at[7], &data, n, ticks)).0
        };
        let (runs, watch) = Watch::over(|| (0..UNKNOWNS).map(run).collect::<Vec<_>>());
        Expected { runs: runs.into_iter().collect(), watch }
    }
}

struct Expected {
    /// The result with each unknown's partial derivative in turn, unless the program returns an error.
    runs: Option<Vec<Number>>,
    watch: Watch,
}
