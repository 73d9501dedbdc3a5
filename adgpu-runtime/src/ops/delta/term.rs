//! The terms that a delta defers, and their sum.

use adgpu_kernels::cuda::{self, Array, Gpu};
use adgpu_kernels::{Addend, Layout, Real, Storage, View, Write};
use smallvec::SmallVec;

use super::product::Product;
use crate::array::{Dense, Vector};
use crate::ops::primitives::transfer;
use crate::rules::gate;

#[derive(Clone)]
pub(super) enum Term<T> {
    Array(Dense<T>),
    /// This many ones, and the GPU on which to form them.
    Ones(usize, Option<Gpu>),
    Outer(Storage<T>, Storage<T>),
    Product(Box<Product<T>>),
    /// A one in this place.
    Unit(usize),
}

impl<T: Real> Term<T> {
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Array(array) => array.len(),
            Self::Ones(len, _) => *len,
            Self::Outer(u, v) => u.len() * v.len(),
            Self::Product(product) => product.len(),
            Self::Unit(place) => place + 1,
        }
    }

    /// Entry `i`, which exists, times `factor`.
    pub(super) fn at(&self, factor: T, i: usize) -> T {
        match self {
            Self::Array(array) => gate(factor, array.view().elements[array.layout().flat_offset(i)]),
            Self::Ones(..) => factor,
            Self::Outer(u, v) => gate(gate(factor, u.elements()[i / v.len()]), v.elements()[i % v.len()]),
            Self::Product(product) => product.at(factor, i),
            Self::Unit(place) => T::select(i == *place, factor, T::ZERO),
        }
    }

    pub(super) fn addend<'a>(&'a self, one: &'a T) -> Addend<'a, T> {
        match self {
            Self::Array(array) => Addend::View(array.view()),
            Self::Ones(len, _) => Addend::View(View::repeat(one, 1, *len)),
            Self::Outer(u, v) => Addend::Outer(u.elements(), v.elements()),
            Self::Product(_) | Self::Unit(_) => unreachable!("`sum` takes it out"),
        }
    }

    fn addend_for_gpu(&self) -> cuda::Addend<'_> {
        match self {
            Self::Array(array) => cuda::Addend::Array(array.array()),
            Self::Ones(len, _) => cuda::Addend::Array(Array::constant(T::ONE, *len)),
            Self::Outer(u, v) => cuda::Addend::Outer(u.array(), v.array()),
            Self::Product(_) | Self::Unit(_) => unreachable!("`sum` takes it out"),
        }
    }

    #[inline]
    pub(super) fn gpu(&self) -> Option<Gpu> {
        match self {
            Self::Array(array) => array.gpu(),
            Self::Ones(_, gpu) => *gpu,
            Self::Outer(u, v) => u.gpu().or(v.gpu()),
            Self::Product(_) | Self::Unit(_) => None,
        }
    }
}

/// Adds up terms to at least `len` entries.
pub(super) fn sum<T: Real>(gpu: Option<Gpu>, mut terms: Vec<(T, Term<T>)>, len: usize) -> Storage<T> {
    let len = terms.iter().fold(len, |len, (_, term)| len.max(term.len()));
    let units: Vec<_> = terms.extract_if(.., |(_, term)| matches!(term, Term::Unit(_))).collect();
    let products: Vec<_> = terms.extract_if(.., |(_, term)| matches!(term, Term::Product(_))).collect();
    let formed = |len| Storage::written(len, |entries| write_products(entries, &products, Write::Assign));
    let mut entries = match gpu {
        _ if products.is_empty() => sum_in_one_pass(gpu, terms, len),
        Some(_) => {
            terms.push((T::ONE, Term::Array(Vector::from_storage(formed(len)).0)));
            sum_in_one_pass(gpu, terms, len)
        }
        None if terms.is_empty() => formed(len),
        None => {
            let mut entries = sum_in_one_pass(None, terms, len);
            write_products(entries.elements_mut(), &products, Write::Add);
            entries
        }
    };
    for (value, unit) in units {
        transfer(&mut entries, unit.len() - 1, Layout::contiguous(1, 1), &Dense::repeat(None, value, 1, 1), Write::Add);
    }
    entries
}

fn write_products<T: Real>(target: &mut [T], products: &[(T, Term<T>)], write: Write) {
    let products = products.iter().map(|(factor, term)| match term {
        Term::Product(product) => product.times(*factor),
        _ => unreachable!("`sum` has sorted them"),
    });
    T::write_products(target, &products.collect::<Vec<_>>(), write);
}

/// In place if it can be.
fn sum_in_one_pass<T: Real>(gpu: Option<Gpu>, mut terms: Vec<(T, Term<T>)>, len: usize) -> Storage<T> {
    match terms[..] {
        [] => return Storage::zeros(gpu, len),
        [(value, Term::Ones(ones, _))] if ones >= len => return Storage::filled(gpu, ones, value),
        _ => {}
    }
    // Arrays go first. Two of them commute, so the rounding does not depend on which one receives the sum.
    terms.sort_by_key(|(_, term)| !matches!(term, Term::Array(_)));
    let alone = matches!(terms[..], [(factor, _)] if factor == T::ONE);
    let receives = |(_, term): &(T, Term<T>)| matches!(term, Term::Array(array) if array.len() == len && (alone || gpu.is_none() && array.is_writable()));
    let (kept, mut entries) = match terms.iter().position(receives).map(|k| terms.remove(k)) {
        Some((_, Term::Array(array))) if alone => return array.into_storage(),
        Some((factor, Term::Array(array))) => (factor, array.into_storage()),
        _ => match gpu {
            Some(gpu) => return sum_on_gpu(gpu, &terms, len),
            None => (T::ZERO, Storage::on_host(len)),
        },
    };
    let one = T::ONE;
    let addends: SmallVec<[_; 4]> = terms.iter().map(|(factor, term)| (*factor, term.addend(&one))).collect();
    // In place, only the entries that change are visited.
    let changed = if kept == T::ONE { terms.iter().fold(0, |len, (_, term)| len.max(term.len())) } else { len };
    T::combine(&mut entries.elements_mut()[..changed], kept, &addends);
    entries
}

fn sum_on_gpu<T: Real>(gpu: Gpu, terms: &[(T, Term<T>)], len: usize) -> Storage<T> {
    let addends: Vec<_> = terms.iter().map(|(factor, term)| (factor.to_f64(), term.addend_for_gpu())).collect();
    Storage::computed(gpu, len, |target| gpu.combine(target, &addends))
}
