//! Fused maps and reductions, against closed forms.

use adgpu_kernels::{Formula, Kernel, Number, Partial};
use adgpu_runtime::Real;
use adgpu_runtime::array::Vector;
use adgpu_runtime::ops::{self, ArrayDelta, Operand, OperandDelta, OperandDeltas, Reduction};
use adgpu_runtime::sweep::{Delta, Linear, Wanted};

use crate::harness::{
    LARGE, LENGTHS, Reference, SHAPES, Slot, entries, exact_sum, in_both_precisions, matrices, random, vector, vectors,
    widen,
};

const ALL: Wanted = Wanted::ALL;
const INF: f64 = f64::INFINITY;
const REDUCTIONS: [Reduction; 6] =
    [Reduction::Sum, Reduction::Mean, Reduction::Norm, Reduction::Max, Reduction::Min, Reduction::LogSumExp];

in_both_precisions!(maps, reductions, conventions_of_reductions, norms_keep_their_range, zeros_are_strong);

macro_rules! formula {
    ($name:ident<$n:literal, $s:literal>: $partials:expr, $reads:expr, |$operands:pat_param| $body:expr) => {
        fn $name<T: Real>() -> &'static Kernel<T> {
            struct F;
            impl Formula<$n, $s> for F {
                const NAME: &'static str = stringify!($name);
                const PARTIALS: [Partial; $n] = $partials;
                const READS: [bool; $n] = $reads;

                #[inline(always)]
                fn evaluate<V: Number>($operands: [V; $n]) -> (V, [V; $s]) {
                    $body
                }
            }
            const { &Kernel::of::<F, $n, $s>() }
        }
    };
}

// Every kind of partial: computed, shared, constant and unused.
formula!(mixed<6, 2>:
    [Partial::Computed(0), Partial::Computed(1), Partial::Computed(1), Partial::Constant(1.0), Partial::Constant(-0.5), Partial::Unused],
    [true, true, true, false, false, false],
    |[a, b, c, d, e, f]| (a * (b + c) + d - V::constant(0.5) * e + f, [b + c, a]));
formula!(identity<1, 0>: [Partial::Constant(1.0)], [false], |[x]| (x, []));
formula!(difference<2, 0>: [Partial::Constant(1.0), Partial::Constant(-1.0)], [false; 2], |[a, b]| (a - b, []));
formula!(product<2, 2>: [Partial::Computed(0), Partial::Computed(1)], [true; 2], |[a, b]| (a * b, [b, a]));

/// Operands of `mixed`, with its values and partials.
struct Case<T> {
    operands: Vec<Operand<T>>,
    lens: Vec<Option<usize>>,
    values: Vec<f64>,
    partials: Vec<[f64; 5]>,
}

impl<T: Real> Case<T> {
    /// Operand `k` is a scalar if bit `k` of `scalars` is set. The numbers have so few bits that `mixed` is exact.
    fn new(len: usize, scalars: u8, array: impl Fn(&[f64], usize) -> Operand<T>) -> Self {
        let lens: Vec<_> = (0..6).map(|k| (scalars >> k & 1 == 0).then_some(len)).collect();
        let coarse = |(len, seed): (&Option<usize>, u64)| -> Vec<f64> {
            random(len.unwrap_or(1), seed).iter().map(|x| (x * 64.0).round() / 64.0).collect()
        };
        let x: Vec<_> = lens.iter().zip(1..).map(coarse).collect();
        let operands =
            (0..6).map(|k| lens[k].map_or_else(|| Operand::Scalar(T::constant(x[k][0])), |_| array(&x[k], k)));
        let (values, partials) = (0..len)
            .map(|i| {
                let [a, b, c, d, e, f] = std::array::from_fn(|k| x[k][i % x[k].len()]);
                (a * b + a * c + d - e / 2.0 + f, [b + c, a, a, 1.0, -0.5])
            })
            .unzip();
        Self { operands: operands.collect(), lens, values, partials }
    }

    fn all() -> Vec<Self> {
        let mut cases = Vec::new();
        for len in LENGTHS {
            for &scalars in &[0b010100, 0b000110, 0, 0b101011, 0b110111][..if len > 5000 { 2 } else { 5 }] {
                cases.push(Self::new(len, scalars, |x, k| Operand::Vector(vectors(x)[k % 2].clone())));
            }
        }
        for (rows, cols) in SHAPES.into_iter().filter(|(rows, cols)| rows * cols < 5000).chain([(131, 127)]) {
            cases.push(Self::new(rows * cols, 0b10000, |x, k| Operand::Matrix(matrices(x, rows, cols)[k % 3].clone())));
        }
        cases
    }

    /// Adds `weight` times the partials of value `i` to those of element `output` of the result.
    fn add_partials(&self, reference: &mut Reference, output: usize, i: usize, weight: f64) {
        for (k, partial) in self.partials[i].iter().enumerate() {
            reference.add_partial(output, (k, if self.lens[k].is_some() { i } else { 0 }), weight * partial);
        }
    }
}

fn elements<T: Real>(operand: &Operand<T>) -> Vec<T> {
    match operand {
        Operand::Vector(x) => x.to_vec(),
        Operand::Matrix(a) => a.to_vec(),
        _ => panic!("expected a dense array"),
    }
}

fn maps<T: Real>() {
    for case in Case::<T>::all() {
        let mut reference = Reference::new(&case.lens, Some(case.values.len()));
        for (i, &value) in case.values.iter().enumerate() {
            reference.add_value(i, value);
            case.add_partials(&mut reference, i, i, 1.0);
        }
        assert_eq!(widen(&elements(&ops::map(mixed(), &mut case.operands.clone()))), case.values);
        // Nothing else shares these operands, so one that the record does not keep may be overwritten.
        let (value, record) = ops::linearise_map(ALL, mixed(), &mut { case.operands });
        reference.check(&elements(&value), &record);
    }
}

/// The result, and its partial along each value.
fn naive(reduction: Reduction, v: &[f64]) -> (f64, Vec<f64>) {
    let each = |partial: &dyn Fn(f64) -> f64| v.iter().map(|&v| partial(v)).collect();
    let (n, sum) = (v.len() as f64, v.iter().sum::<f64>());
    let extreme = |y: f64| {
        let ties = v.iter().filter(|&&v| v == y).count() as f64;
        (y, each(&|v| if v == y { 1.0 / ties } else { 0.0 }))
    };
    match reduction {
        Reduction::Sum => (sum, each(&|_| 1.0)),
        Reduction::Mean => (sum / n, each(&|_| 1.0 / n)),
        Reduction::Norm => {
            let y = v.iter().map(|v| v * v).sum::<f64>().sqrt();
            (y, each(&|v| v / y))
        }
        Reduction::Max => extreme(v.iter().copied().fold(-INF, f64::max)),
        Reduction::Min => extreme(v.iter().copied().fold(INF, f64::min)),
        Reduction::LogSumExp => {
            let sum = exact_sum(v.iter().map(|v| v.exp()));
            (sum.ln(), each(&|v| v.exp() / sum))
        }
    }
}

fn reductions<T: Real>() {
    for mut case in Case::<T>::all() {
        for reduction in REDUCTIONS {
            let (want, weights) = naive(reduction, &case.values);
            let mut reference = Reference::new(&case.lens, None);
            reference.add_value(0, want);
            weights.iter().enumerate().for_each(|(i, &weight)| case.add_partials(&mut reference, 0, i, weight));
            let (value, record) = ops::linearise_reduce(ALL, mixed(), reduction, &mut case.operands);
            reference.check([&value], &record);
            assert_eq!(value.to_f64().to_bits(), ops::reduce(mixed(), reduction, &case.operands).to_f64().to_bits());
        }
    }
}

fn zeros<T: Real>(arrays: usize) -> OperandDeltas<T> {
    (0..arrays).map(|_| OperandDelta::Array(ArrayDelta::zero())).collect()
}

fn gradient<T: Real>(reduction: Reduction, x: &[f64]) -> (f64, Vec<f64>) {
    let (value, record) = ops::linearise_reduce(ALL, identity::<T>(), reduction, &mut [Operand::Vector(vector(x))]);
    let mut inputs = zeros(1);
    record.adjoint(T::ONE, &mut inputs, ALL);
    (value.to_f64(), entries(inputs.remove(0), Some(x.len())))
}

fn conventions_of_reductions<T: Real>() {
    let huge = T::constant(1e30).to_f64();
    assert_eq!(gradient::<T>(Reduction::Max, &[5.0, 5.0, 1.0]), (5.0, vec![0.5, 0.5, 0.0]));
    assert_eq!(gradient::<T>(Reduction::Min, &[5.0, -INF, 1.0]), (-INF, vec![0.0, 1.0, 0.0]));
    assert_eq!(gradient::<T>(Reduction::Norm, &[0.0, 0.0]), (0.0, vec![0.0, 0.0]));
    assert_eq!(gradient::<T>(Reduction::LogSumExp, &[huge, huge]), (huge, vec![0.5, 0.5]));
    assert_eq!(gradient::<T>(Reduction::LogSumExp, &[-INF, -INF]), (-INF, vec![0.5, 0.5]));
    assert_eq!(gradient::<T>(Reduction::LogSumExp, &[-INF, -3.0]), (-3.0, vec![0.0, 1.0]));
    assert_eq!(gradient::<T>(Reduction::LogSumExp, &[INF, 1.0]), (INF, vec![1.0, 0.0]));
    for places in [&[LARGE - 1][..], &[0], &[17, 300], &[17, 20_000]] {
        for (reduction, peak) in [(Reduction::Max, 2.0), (Reduction::Min, -2.0)] {
            let x: Vec<_> = (0..LARGE).map(|i| if places.contains(&i) { peak } else { 1.0 }).collect();
            assert_eq!(gradient::<T>(reduction, &x), naive(reduction, &x));
        }
    }
    let (norm, partials) = gradient::<T>(Reduction::Norm, &[INF, 1.0]);
    assert!(norm == INF && partials[0].is_nan());
    for reduction in [Reduction::Norm, Reduction::Max, Reduction::Min, Reduction::LogSumExp] {
        for (len, place) in [(2, 0), (2, 1), (300, 17), (LARGE, 20000)] {
            let mut x = vec![1.0; len];
            x[place] = f64::NAN;
            let (value, partials) = gradient::<T>(reduction, &x);
            assert!(value.is_nan() && partials[place].is_nan(), "{reduction:?}");
        }
    }
}

fn norms_keep_their_range<T: Real>() {
    // The last is subnormal.
    let exponents = if size_of::<T>() == 4 { [124, 70, -80, -145] } else { [1020, 600, -600, -1070] };
    for unit in exponents.map(|exponent| f64::from(exponent).exp2()) {
        let (norm, partials) = gradient::<T>(Reduction::Norm, &[3.0 * unit, -4.0 * unit]);
        assert_eq!(norm, 5.0 * unit);
        assert!((partials[0] - 0.6).abs() + (partials[1] + 0.8).abs() < 4.0 * T::EPSILON.to_f64(), "{partials:?}");
    }
}

fn zeros_are_strong<T: Real>() {
    let operands = || [[1.0; 4], [INF, f64::NAN, 0.0, 2.0]].map(|x| Operand::Vector(vector::<T>(&x)));
    let delta = |x: [f64; 4]| ArrayDelta::from_vector(vector::<T>(&x));
    let along_first =
        |x| OperandDeltas::from_iter([OperandDelta::Array(delta(x)), OperandDelta::Array(ArrayDelta::zero())]);

    let (_, map) = ops::linearise_map(Wanted(1), product(), &mut operands());
    let mut inputs = zeros(2);
    map.adjoint(delta([0.0, 0.0, INF, 1.0]), &mut inputs, Wanted(1));
    assert_eq!(entries(inputs.remove(0), Some(4)), [0.0, 0.0, 0.0, 2.0]);
    assert_eq!(widen(&map.tangent(along_first([0.0, 0.0, INF, 1.0])).into_vector(4)), [0.0, 0.0, 0.0, 2.0]);

    let (_, sum) = ops::linearise_reduce(Wanted(1), product(), Reduction::Sum, &mut operands());
    assert_eq!(sum.tangent(along_first([0.0, 0.0, INF, 1.0])).to_f64(), 2.0);
    let mut inputs = zeros(2);
    sum.adjoint(T::ZERO, &mut inputs, Wanted(1));
    assert_eq!(entries(inputs[0].clone(), Some(4)), [0.0; 4]);
    sum.adjoint(T::constant(INF), &mut inputs, Wanted(1));
    assert_eq!(entries(inputs.remove(0), Some(4))[2..], [0.0, INF]);
}

#[test]
fn one_array_may_be_several_operands() {
    let x = Operand::Vector(Vector::from([3.0, 5.0]));
    let (square, record) = ops::linearise_map(ALL, product(), &mut [x.clone(), x]);
    assert_eq!(elements(&square), [9.0, 25.0]);
    let mut inputs = zeros(2);
    record.adjoint(ArrayDelta::from_vector(Vector::from([1.0, 2.0])), &mut inputs, ALL);
    assert!(inputs.into_iter().all(|input| entries(input, Some(2)) == [3.0, 10.0]));
}

#[test]
fn the_gradient_formed_by_a_sum_reaches_the_user_without_a_copy() {
    let mut operands = [Operand::Vector(Vector::from([1.0, 2.0])), Operand::Scalar(3.0)];
    let (_, record) = ops::linearise_reduce(Wanted(1), product(), Reduction::Sum, &mut operands);
    let apply = || {
        let mut inputs = zeros(2);
        record.adjoint(1.0, &mut inputs, Wanted(1));
        ArrayDelta::unwrap(inputs.remove(0)).into_vector(2)
    };
    let (mut first, second) = (apply(), apply());
    assert!(std::ptr::eq(&first[0], &second[0]));
    first[0] = 0.0;
    assert_eq!(apply().to_vec(), [3.0, 3.0]);
}

#[test]
fn constant_partials_keep_no_operand_and_form_no_product() {
    let (a, b) = (Vector::<f64>::filled(600, 5.0), Vector::filled(600, 2.0));
    let address = &raw const a[0];
    let (value, record) = ops::linearise_map(ALL, difference(), &mut [a, b].map(Operand::Vector));
    assert!(matches!(&value, Operand::Vector(value) if std::ptr::eq(&value[0], address) && value[5] == 3.0));

    let mut inputs = zeros(2);
    record.adjoint(ArrayDelta::outer(2.0, Vector::filled(20, 1.0), Vector::filled(30, 1.0)), &mut inputs, ALL);
    for (input, factor) in inputs.into_iter().zip([2.0, -2.0]) {
        assert_eq!(ArrayDelta::unwrap(input).take_outer_products(20, 30)[0].factor, factor);
    }
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let x = vector::<f64>(&random(2 * LARGE, 1)) / 3.0;
    let indices: Vec<_> = (0..x.len()).map(|k| k % 3).collect();
    let run = |threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let a = x.reshape(LARGE, 2);
            let totals = [x.sum(), x.norm(), x.logsumexp(), x.dot(&x)];
            (totals, a.col_sums(), a.t().row_sums(), Vector::zeros(3).scatter_add(&indices, &x))
        })
    };
    assert_eq!(run(1), run(5));
}

#[test]
fn a_long_single_precision_sum_does_not_stall() {
    assert_eq!(Vector::<f32>::filled(1 << 25, 1.0).sum(), 33554432.0);
}
