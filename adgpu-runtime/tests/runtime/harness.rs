//! Operands in every layout, and a checker that holds a record against a Jacobian written out entry by entry.

use adgpu_runtime::array::{Matrix, Vector};
use adgpu_runtime::ops::{ArrayDelta, OperandDelta, OperandDeltas};
use adgpu_runtime::sweep::{Delta, Linear, Wanted, catch};
use adgpu_runtime::{Error, Real};

/// An odd length above the threading threshold.
pub const LARGE: usize = adgpu_kernels::parallel::THRESHOLD + 301;
/// Empty, tiny, and around a block and a chunk.
pub const LENGTHS: [usize; 6] = [0, 1, 7, 257, adgpu_kernels::parallel::CHUNK + 3, LARGE];
/// Empty, thin, square, and above the threading threshold.
pub const SHAPES: [(usize, usize); 9] =
    [(0, 0), (0, 3), (2, 0), (1, 5), (5, 1), (4, 4), (3, 301), (301, 3), (127, 1039)];

/// Declares a test of each generic function for `f64` and for `f32`.
macro_rules! in_both_precisions {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            #[test]
            fn f64() {
                super::$test::<f64>();
            }

            #[test]
            fn f32() {
                super::$test::<f32>();
            }
        }
    )*};
}
pub(crate) use in_both_precisions;

/// Numbers in (−1, 1) that `f32` holds exactly.
pub fn random(len: usize, seed: u64) -> Vec<f64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| f64::from(2.0 * rng.f32() - 1.0)).collect()
}

pub fn widen<'a, T: Real>(elements: impl IntoIterator<Item = &'a T>) -> Vec<f64> {
    elements.into_iter().map(|element| element.to_f64()).collect()
}

pub fn vector<T: Real>(elements: &[f64]) -> Vector<T> {
    Vector::from_fn(elements.len(), |i| T::constant(elements[i]))
}

/// The vector, contiguous and then strided with NaN in the gaps.
pub fn vectors<T: Real>(elements: &[f64]) -> [Vector<T>; 2] {
    let padded = Matrix::from_fn(elements.len(), 2, |i, j| T::constant(if j == 1 { elements[i] } else { f64::NAN }));
    [vector(elements), padded.col(1)]
}

/// The matrix of row-major `elements`: contiguous, column-major, and a block of a larger one that is otherwise NaN.
pub fn matrices<T: Real>(elements: &[f64], rows: usize, cols: usize) -> [Matrix<T>; 3] {
    let at = |i: usize, j: usize| T::constant(elements[i * cols + j]);
    let padded = |i, j| if i > 0 && j > 0 && j <= cols { at(i - 1, j - 1) } else { T::constant(f64::NAN) };
    [
        Matrix::from_fn(rows, cols, at),
        Matrix::from_fn(cols, rows, |j, i| at(i, j)).t(),
        Matrix::from_fn(rows + 1, cols + 2, padded).block(1.., 1..=cols),
    ]
}

/// The error that `operation` raises.
#[track_caller]
pub fn raised<V>(operation: impl FnOnce() -> V) -> Error {
    catch(|| Ok(operation())).map(drop).expect_err("the operation should be refused")
}

/// A compensated sum, with the sum of its terms' magnitudes, which scales the rounding error of any other.
#[derive(Clone, Copy, Default)]
struct Sum {
    rounded: f64,
    lost: f64,
    magnitude: f64,
}

impl Sum {
    fn add(&mut self, term: f64) {
        let (old, new) = (self.rounded, self.rounded + term);
        if new.is_finite() {
            self.lost += if old.abs() >= term.abs() { old - new + term } else { term - new + old };
            self.magnitude += term.abs();
        }
        self.rounded = new;
    }
}

/// The sum of `terms`, to full precision.
pub fn exact_sum(terms: impl IntoIterator<Item = f64>) -> f64 {
    let mut sum = Sum::default();
    terms.into_iter().for_each(|term| sum.add(term));
    sum.rounded + sum.lost
}

struct Sums(Vec<Sum>);

impl Sums {
    fn of(start: &[f64]) -> Self {
        Self(start.iter().map(|&x| Sum { rounded: x, lost: 0.0, magnitude: x.abs() }).collect())
    }

    fn add(&mut self, i: usize, term: f64) {
        self.0[i].add(term);
    }

    #[track_caller]
    fn assert_near<T: Real>(&self, got: &[f64], what: &str) {
        assert_eq!(got.len(), self.0.len(), "the length of {what}");
        let tolerance = 32.0 * T::EPSILON.to_f64();
        for (i, (&got, sum)) in got.iter().zip(&self.0).enumerate() {
            let want = sum.rounded + sum.lost;
            let near = got == want || (got - want).abs() <= tolerance * sum.magnitude;
            assert!(near || (got.is_nan() && want.is_nan()), "entry {i} of {what} is {got}, not {want}");
        }
    }
}

/// What an operation should give, in `f64`.
pub struct Reference {
    inputs: Vec<Option<usize>>,
    output: Option<usize>,
    values: Sums,
    /// `(i, k, j, ∂yᵢ/∂xₖⱼ)`. Duplicates add.
    partials: Vec<(usize, usize, usize, f64)>,
}

impl Reference {
    /// The zero function from deltas of the given lengths to one of length `output`. `None` is a scalar.
    pub fn new(inputs: &[Option<usize>], output: Option<usize>) -> Self {
        Self { inputs: inputs.into(), output, values: Sums::of(&vec![0.0; output.unwrap_or(1)]), partials: Vec::new() }
    }

    /// Adds `term` to element `i` of the value.
    pub fn add_value(&mut self, i: usize, term: f64) {
        self.values.add(i, term);
    }

    /// Adds to the partial of element `i` along element `j` of operand `k`.
    pub fn add_partial(&mut self, i: usize, (k, j): (usize, usize), partial: f64) {
        self.partials.push((i, k, j, partial));
    }

    /// The function whose element `i` is the sum of the operands' elements `(k, j)` that `terms` lists for it.
    pub fn of_sums(
        operands: &[&[f64]],
        output: Option<usize>,
        terms: impl IntoIterator<Item = (usize, (usize, usize))>,
    ) -> Self {
        let mut reference = Self::new(&operands.iter().map(|x| Some(x.len())).collect::<Vec<_>>(), output);
        for (i, (k, j)) in terms {
            reference.add_value(i, operands[k][j]);
            reference.add_partial(i, (k, j), 1.0);
        }
        reference
    }

    /// Checks a value, and a record made with every operand wanted: its tangent, its adjoint into zero and non-zero
    /// adjoints, and the dot-product identity between them. A small record meets every form of delta.
    #[track_caller]
    pub fn check<'a, T: Real, R>(&self, value: impl IntoIterator<Item = &'a T>, record: &R)
    where
        R: Linear<Inputs: Slots<T>, Output: Slot<T>>,
    {
        self.values.assert_near::<T>(&widen(value), "the value");
        let small = self.partials.len() < 5000;
        for (n, &form) in Form::ALL[..if small { Form::ALL.len() } else { 1 }].iter().enumerate() {
            let (directions, tangent) = self.check_tangent(record, form);
            let (weights, adjoints) = self.check_adjoint(record, form, Form::Zero, Wanted::ALL);
            let mut identity = Sums::of(&[0.0]);
            for &(i, k, j, partial) in &self.partials {
                identity.add(0, weights[i] * partial * directions[k][j]);
            }
            let dot = |a: &[f64], b: &[f64]| exact_sum(a.iter().zip(b).map(|(a, b)| a * b));
            identity.assert_near::<T>(&[dot(&weights, &tangent)], "ȳ · J ẋ");
            identity.assert_near::<T>(&[dot(&adjoints.concat(), &directions.concat())], "Jᵀȳ · ẋ");

            self.check_adjoint(record, form, Form::ALL[(n + 1) % Form::ALL.len()], Wanted::ALL);
            for k in (0..self.inputs.len()).filter(|_| small) {
                self.check_adjoint(record, form, Form::Plain, Wanted(1 << k));
            }
        }
    }

    fn deltas<T: Real>(&self, form: Form, seed: u64) -> (Vec<OperandDelta<T>>, Vec<Vec<f64>>) {
        self.inputs.iter().zip(seed..).map(|(&len, seed)| form.delta(len, seed)).unzip()
    }

    #[track_caller]
    fn check_tangent<T: Real, R>(&self, record: &R, form: Form) -> (Vec<Vec<f64>>, Vec<f64>)
    where
        R: Linear<Inputs: Slots<T>, Output: Slot<T>>,
    {
        let (inputs, directions) = self.deltas(form, 100);
        let mut want = Sums::of(&vec![0.0; self.output.unwrap_or(1)]);
        for &(i, k, j, partial) in &self.partials {
            want.add(i, partial * directions[k][j]);
        }
        let got = entries(record.tangent(Slots::pack(inputs)).wrap(), self.output);
        want.assert_near::<T>(&got, &format!("the tangent along {form:?}"));
        (directions, got)
    }

    #[track_caller]
    fn check_adjoint<T: Real, R>(
        &self,
        record: &R,
        form: Form,
        start: Form,
        wanted: Wanted,
    ) -> (Vec<f64>, Vec<Vec<f64>>)
    where
        R: Linear<Inputs: Slots<T>, Output: Slot<T>>,
    {
        let ((output, weights), (inputs, before)) = (form.delta(self.output, 200), self.deltas(start, 300));
        let mut want: Vec<_> = before.iter().map(|before| Sums::of(before)).collect();
        for &(i, k, j, partial) in self.partials.iter().filter(|partial| wanted.has(partial.1)) {
            want[k].add(j, partial * weights[i]);
        }
        let mut inputs = Slots::pack(inputs);
        record.adjoint(Slot::unwrap(output), &mut inputs, wanted);
        let got: Vec<_> = inputs.unpack().into_iter().zip(&self.inputs).map(|(got, &len)| entries(got, len)).collect();
        for (k, (want, got)) in want.iter().zip(&got).enumerate() {
            want.assert_near::<T>(got, &format!("adjoint {k}, from {form:?} into {start:?} with {wanted:?}"));
        }
        (weights, got)
    }
}

/// The entries of a delta, which must be zero beyond its length.
pub fn entries<T: Real>(delta: OperandDelta<T>, len: Option<usize>) -> Vec<f64> {
    match (delta, len) {
        (OperandDelta::Scalar(delta), None) => vec![delta.to_f64()],
        (OperandDelta::Array(delta), Some(len)) => {
            assert!((len..len + 20).all(|i| delta.at(i) == T::ZERO), "a delta has entries beyond its length");
            widen(&delta.into_vector(len))
        }
        _ => panic!("a delta is of the wrong kind"),
    }
}

/// The ways in which a delta can hold its entries.
#[derive(Clone, Copy, Debug)]
pub enum Form {
    Plain,
    Scaled,
    Uniform,
    Short,
    Strided,
    Outer,
    Mixed,
    Zero,
}

impl Form {
    pub const ALL: [Self; 8] =
        [Self::Plain, Self::Scaled, Self::Uniform, Self::Short, Self::Strided, Self::Outer, Self::Mixed, Self::Zero];

    /// A delta of this form, and its entries. They have few bits, so that forming them rounds nothing.
    pub fn delta<T: Real>(self, len: Option<usize>, seed: u64) -> (OperandDelta<T>, Vec<f64>) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut draw = |len| (0..len).map(|_| f64::from(rng.i8(..)) / 64.0).collect::<Vec<_>>();
        let Some(len) = len else {
            let value = if matches!(self, Self::Zero) { 0.0 } else { 0.75 + seed as f64 / 128.0 };
            return (OperandDelta::Scalar(T::constant(value)), vec![value]);
        };
        let mut x = draw(len);
        let plain = || ArrayDelta::from_vector(vector::<T>(&x));
        let rows = (2..=len.isqrt()).find(|rows| len % rows == 0).unwrap_or(1);
        let outer = |u: &[f64], v: &[f64]| -> (_, Vec<_>) {
            let entries = u.iter().flat_map(|u| v.iter().map(move |v| 0.5 * u * v)).collect();
            (ArrayDelta::outer(T::constant(0.5), vector(u), vector(v)), entries)
        };
        let (delta, entries) = match self {
            Self::Plain => (plain(), x),
            Self::Scaled => (plain().scaled(T::constant(-1.5)), x.iter().map(|x| -1.5 * x).collect()),
            Self::Uniform => (ArrayDelta::uniform(T::constant(0.75), len), vec![0.75; len]),
            Self::Short => {
                let mut delta = ArrayDelta::zero();
                (0..len / 3).for_each(|i| *delta.element_mut(i) += T::constant(x[i]));
                x[len / 3..].fill(0.0);
                (delta, x)
            }
            Self::Strided => (ArrayDelta::from_vector(vectors(&x)[1].clone()), x),
            Self::Outer => outer(&draw(rows), &draw(len / rows)),
            Self::Mixed => {
                // The terms have one sign, so that a sum's magnitude is that of its terms.
                let [x, u, v] = [x, draw(rows), draw(len / rows)].map(|x| Vec::from_iter(x.iter().map(|x| x.abs())));
                let (mut sum, entries) = outer(&u, &v);
                sum.add(ArrayDelta::from_vector(vector(&x)));
                sum.add(ArrayDelta::uniform(T::constant(0.125), len));
                (sum, entries.iter().zip(x).map(|(entry, x)| entry + x + 0.125).collect())
            }
            Self::Zero => (ArrayDelta::zero(), vec![0.0; len]),
        };
        (OperandDelta::Array(delta), entries)
    }
}

/// A scalar's delta or an array's.
pub trait Slot<T> {
    fn unwrap(delta: OperandDelta<T>) -> Self;
    fn wrap(self) -> OperandDelta<T>;
}

impl<T: Real> Slot<T> for T {
    fn unwrap(delta: OperandDelta<T>) -> Self {
        let OperandDelta::Scalar(delta) = delta else { panic!("expected a scalar") };
        delta
    }

    fn wrap(self) -> OperandDelta<T> {
        OperandDelta::Scalar(self)
    }
}

impl<T: Real> Slot<T> for ArrayDelta<T> {
    fn unwrap(delta: OperandDelta<T>) -> Self {
        let OperandDelta::Array(delta) = delta else { panic!("expected an array") };
        delta
    }

    fn wrap(self) -> OperandDelta<T> {
        OperandDelta::Array(self)
    }
}

/// The inputs of a record, as a list.
pub trait Slots<T> {
    fn pack(deltas: Vec<OperandDelta<T>>) -> Self;
    fn unpack(self) -> Vec<OperandDelta<T>>;
}

impl<T, A: Slot<T>> Slots<T> for (A,) {
    fn pack(mut deltas: Vec<OperandDelta<T>>) -> Self {
        (A::unwrap(deltas.remove(0)),)
    }

    fn unpack(self) -> Vec<OperandDelta<T>> {
        vec![self.0.wrap()]
    }
}

impl<T, A: Slot<T>, B: Slot<T>> Slots<T> for (A, B) {
    fn pack(mut deltas: Vec<OperandDelta<T>>) -> Self {
        (A::unwrap(deltas.remove(0)), B::unwrap(deltas.remove(0)))
    }

    fn unpack(self) -> Vec<OperandDelta<T>> {
        vec![self.0.wrap(), self.1.wrap()]
    }
}

impl<T> Slots<T> for OperandDeltas<T> {
    fn pack(deltas: Vec<OperandDelta<T>>) -> Self {
        deltas.into()
    }

    fn unpack(self) -> Vec<OperandDelta<T>> {
        self.into_vec()
    }
}

#[test]
#[should_panic(expected = "of the tangent")]
fn the_checker_refuses_a_wrong_record() {
    let x = [1.0, 1.0, 2.0];
    let (y, record) = adgpu_runtime::ops::slice(Wanted::ALL, vector::<f64>(&x), 1..2);
    Reference::of_sums(&[&x], Some(1), [(0, (0, 0))]).check(&y, &record);
}
