//! The loops around a [`Kernel`]. Each is one pass with no temporary larger than a block.

use std::ops::Range;

use smallvec::SmallVec;

use crate::blocks::{Reader, Source, blocks, prefetch_block, with_scratch};
use crate::fold::{fold_lanes, pairwise};
use crate::parallel::{self, CHUNK, ranges};
use crate::precompiled::precompiled;
use crate::simd::vectorised;
use crate::transfer::strong_product;
use crate::{BLOCK, Block, Formula, Kernel, Number, Partial, Real, Write};

/// The weight `w` that [`Elementwise::weigh`] gives to an element whose value is `v`, and what it adds up.
#[derive(Clone, Copy, Debug)]
pub enum Weight<'a, T> {
    /// `w` is the factor times the source. Nothing is added up. [`Source::Target`] is the first outlet.
    Given(T, Source<'a, T>),
    /// `w` is this number, and `v` is added up.
    Uniform(T),
    /// `w` is `v` times this number, and `w²` is added up.
    Proportional(T),
    /// `w` is the exponential of `v` less this number, and is added up.
    Exponential(T),
    /// `w` is 1 where `v` is this number or NaN, and otherwise 0, and is added up.
    Tied(T),
}

/// Where [`Elementwise::weigh`] sends the products of the weights and one partial.
#[derive(Debug)]
pub struct Outlet<'a, T> {
    /// The partial.
    pub partial: Partial,
    /// Receives each product, if it is given.
    pub entries: Option<(&'a mut [T], Write)>,
    /// Otherwise, this receives their sum.
    pub total: f64,
}

precompiled! {
    /// The loops around a [`Kernel`], which has a source for each operand. In their products, zero times anything
    /// is zero.
    pub trait Elementwise {
        /// Writes the kernel's values to `target`.
        fn map_kernel(kernel: &Kernel<Self>, operands: &[Source<'_, Self>], target: &mut [Self]) = map;
        /// Weighs `len` elements, fills the outlets, and returns what `weight` adds up.
        fn weigh(
            kernel: &Kernel<Self>,
            operands: &[Source<'_, Self>],
            len: usize,
            weight: Weight<'_, Self>,
            outlets: &mut [Outlet<'_, Self>],
        ) -> f64 = weigh;
        /// `target = Σ factor * direction * partial`. Each direction has a factor and the index of a computed partial.
        fn mix_partials(
            kernel: &Kernel<Self>,
            operands: &[Source<'_, Self>],
            directions: &[Source<'_, Self>],
            factors_and_partials: &[(Self, usize)],
            target: &mut [Self],
        ) = mix_partials;
    }
}

fn map<T: Real>(kernel: &Kernel<T>, operands: &[Source<'_, T>], target: &mut [T]) {
    let len = target.len();
    parallel::for_each(len, target.chunks_mut(CHUNK).zip(ranges(len, CHUNK)), |(chunk, range)| {
        with_scratch(operands.len(), |mut scratch| {
            let mut operands = Reader::new(operands, len, &mut scratch);
            for (target, block) in chunk.chunks_mut(BLOCK).zip(blocks(range)) {
                operands.read(block, target, kernel.values);
            }
        });
    });
}

fn weigh<T: Real>(
    kernel: &Kernel<T>,
    operands: &[Source<'_, T>],
    len: usize,
    weight: Weight<'_, T>,
    outlets: &mut [Outlet<'_, T>],
) -> f64 {
    if len <= CHUNK {
        return weigh_chunk(kernel, operands, len, 0..len, weight, outlets);
    }
    let mut rests: Vec<_> = outlets.iter_mut().map(|outlet| (outlet.partial, outlet.entries.take())).collect();
    let tasks = ranges(len, CHUNK).map(|range| {
        let parts = rests.iter_mut().map(|(partial, rest)| {
            let entries = rest.as_mut().and_then(|(rest, write)| Some((rest.split_off_mut(..range.len())?, *write)));
            Outlet { partial: *partial, entries, total: 0.0 }
        });
        (parts.collect::<SmallVec<[_; 2]>>(), range)
    });
    let chunks = parallel::map(len, tasks, |(mut outlets, range)| {
        (weigh_chunk(kernel, operands, len, range, weight, &mut outlets), outlets)
    });
    for (k, outlet) in outlets.iter_mut().enumerate() {
        outlet.total = pairwise(&chunks, &|(_, outlets)| outlets[k].total);
    }
    pairwise(&chunks, &|&(total, _)| total)
}

fn weigh_chunk<T: Real>(
    kernel: &Kernel<T>,
    operands: &[Source<'_, T>],
    len: usize,
    range: Range<usize>,
    weight: Weight<'_, T>,
    outlets: &mut [Outlet<'_, T>],
) -> f64 {
    let given = if let Weight::Given(_, source) = &weight { std::slice::from_ref(source) } else { &[] };
    let needs_partials = outlets.iter().any(|outlet| matches!(outlet.partial, Partial::Computed(_)));
    with_scratch(operands.len() + given.len() + 2 + kernel.computed, |mut scratch: &mut [Block<T>]| {
        let mut operands = Reader::new(operands, range.len(), &mut scratch);
        let mut given = Reader::new(given, range.len(), &mut scratch);
        let [values, weights, partials @ ..] = scratch else { unreachable!("the blocks were counted") };
        if let Weight::Uniform(weight) = weight {
            weights[..range.len().min(BLOCK)].fill(weight);
        }
        let (mut total, mut rest) = (0.0, blocks(range.clone()));
        // The commonest gradient is the first partial of a plain sum. The kernel writes that in place, so that the wait
        // for memory hides behind its arithmetic. The partials along scalars borrow the blocks that come next.
        if let Weight::Uniform(weight) = weight
            && let [Outlet { partial: Partial::Computed(0), entries: Some((entries, Write::Assign)), .. }, scalars @ ..] =
                outlets
            && scalars
                .iter()
                .all(|outlet| matches!(outlet, Outlet { partial: Partial::Computed(_), entries: None, .. }))
        {
            let places = entries.as_chunks_mut().0;
            for (end, block) in (kernel.computed..=places.len()).zip(&mut rest) {
                let partials = &mut places[end - kernel.computed..end];
                operands
                    .read(block, values, |operands, values| (kernel.values_and_partials)(operands, values, partials));
                total += sum(values).to_f64();
                for Outlet { partial, total, .. } in &mut *scalars {
                    let Partial::Computed(k) = *partial else { unreachable!("they were tested") };
                    *total += sum_products(weights, &partials[k]).to_f64();
                }
                if weight != T::ONE {
                    update_each(&mut partials[0], move |partial| strong_product(weight, partial));
                }
            }
        }
        // The gradient of any other plain reduction is its weights, which likewise go straight to their place.
        if !matches!(weight, Weight::Given(..) | Weight::Uniform(_))
            && let [Outlet { partial: Partial::Constant(1.0), entries: Some((entries, Write::Assign)), .. }] = outlets
        {
            for (weights, block) in entries.chunks_mut(BLOCK).zip(&mut rest) {
                let values = &mut values[..block.len()];
                operands.read(block, values, kernel.values);
                total += weigh_block(weight, &[], values, weights).to_f64();
            }
        }
        for block in rest {
            let local = block.start - range.start..block.end - range.start;
            let (values, weights) = (&mut values[..block.len()], &mut weights[..block.len()]);
            if needs_partials {
                operands.read(block.clone(), values, |operands, values| {
                    (kernel.values_and_partials)(operands, values, partials)
                });
            } else if !matches!(weight, Weight::Given(..)) {
                operands.read(block.clone(), values, kernel.values);
            }
            let target = match outlets.first_mut() {
                Some(Outlet { entries: Some((entries, _)), .. }) => &mut entries[local.clone()],
                _ => &mut [],
            };
            total += given.read(block, target, |given, _| weigh_block(weight, given, values, weights)).to_f64();
            for outlet in &mut *outlets {
                let partial = match outlet.partial {
                    Partial::Computed(k) => &partials[k][..local.len()],
                    Partial::Constant(partial) => {
                        values.fill(T::constant(partial));
                        &*values
                    }
                    Partial::Unused => unreachable!("an outlet has a partial"),
                };
                match &mut outlet.entries {
                    Some((entries, write)) => {
                        write_products(&mut entries[local.clone()], weights, partial, *write);
                        prefetch_block(entries, local.end, len);
                    }
                    None => outlet.total += sum_products(weights, partial).to_f64(),
                }
            }
        }
        total
    })
}

/// Fills `weights`, unless they are uniform, and returns what is added up. `values` is left as scratch.
fn weigh_block<T: Real>(weight: Weight<'_, T>, given: &[&[T]], values: &mut [T], weights: &mut [T]) -> T {
    match weight {
        Weight::Given(factor, _) => {
            write_each(weights, given[0], move |w| strong_product(factor, w));
            T::ZERO
        }
        Weight::Uniform(_) => sum(values),
        Weight::Proportional(factor) => {
            write_each(weights, values, move |v| factor * v);
            sum_products(weights, weights)
        }
        Weight::Exponential(shift) => {
            update_each(values, move |v| v - shift);
            exp_block(values, weights);
            sum(weights)
        }
        Weight::Tied(value) => {
            write_each(weights, values, move |v| T::select(v.equal(value) | !v.equal(v), T::ONE, T::ZERO));
            sum(weights)
        }
    }
}

pub(crate) fn exp_block<T: Real>(exponents: &[T], target: &mut [T]) {
    (Kernel::of::<Exp, 1, 0>().values)(&[exponents], target);
}

struct Exp;

impl Formula<1, 0> for Exp {
    const NAME: &'static str = "exp";
    const PARTIALS: [Partial; 1] = [Partial::Unused];
    const READS: [bool; 1] = [false];

    #[inline(always)]
    fn evaluate<V: Number>([x]: [V; 1]) -> (V, [V; 0]) {
        (x.exp(), [])
    }
}

fn mix_partials<T: Real>(
    kernel: &Kernel<T>,
    operands: &[Source<'_, T>],
    directions: &[Source<'_, T>],
    factors_and_partials: &[(T, usize)],
    target: &mut [T],
) {
    let len = target.len();
    parallel::for_each(len, target.chunks_mut(CHUNK).zip(ranges(len, CHUNK)), |(chunk, range)| {
        with_scratch(operands.len() + directions.len() + 1 + kernel.computed, |mut scratch: &mut [Block<T>]| {
            let mut operands = Reader::new(operands, len, &mut scratch);
            let mut directions = Reader::new(directions, len, &mut scratch);
            let [spare, partials @ ..] = scratch else { unreachable!("the blocks were counted") };
            for (target, block) in chunk.chunks_mut(BLOCK).zip(blocks(range)) {
                let spare = &mut spare[..block.len()];
                operands.read(block.clone(), spare, |operands, spare| {
                    (kernel.values_and_partials)(operands, spare, partials)
                });
                directions.read(block, target, |directions, target| {
                    let mut write = Write::Assign;
                    for (direction, &(factor, partial)) in directions.iter().zip(factors_and_partials) {
                        write_each(spare, direction, move |d| strong_product(factor, d));
                        write_products(target, spare, &partials[partial], write);
                        write = Write::Add;
                    }
                });
            }
        });
    });
}

#[inline(always)]
fn write_each<T: Real>(target: &mut [T], source: &[T], f: impl Fn(T) -> T) {
    vectorised(
        #[inline(always)]
        move || {
            for (target, &x) in target.iter_mut().zip(source) {
                *target = f(x);
            }
        },
    );
}

#[inline(always)]
pub(crate) fn update_each<T: Real>(target: &mut [T], f: impl Fn(T) -> T) {
    vectorised(
        #[inline(always)]
        move || {
            for x in target {
                *x = f(*x);
            }
        },
    );
}

fn write_products<T: Real>(target: &mut [T], a: &[T], b: &[T], write: Write) {
    vectorised(
        #[inline(always)]
        move || {
            for ((target, &a), &b) in target.iter_mut().zip(a).zip(b) {
                write.apply(target, strong_product(a, b));
            }
        },
    );
}

pub(crate) fn sum<T: Real>(block: &[T]) -> T {
    vectorised(
        #[inline(always)]
        || fold_lanes(block, block, T::ZERO, |x, _| x, |s, t| s + t),
    )
}

pub(crate) fn sum_products<T: Real>(a: &[T], b: &[T]) -> T {
    vectorised(
        #[inline(always)]
        || fold_lanes(a, b, T::ZERO, strong_product, |s, t| s + t),
    )
}
