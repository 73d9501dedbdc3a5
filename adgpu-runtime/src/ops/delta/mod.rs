//! The tangent or adjoint of an array.

mod product;
mod term;

use adgpu_kernels::cuda::{Gpu, Target};
use adgpu_kernels::{Addend, Claimed, Layout, Real, SMALL, Storage, View, Write};

use super::primitives;
use crate::array::{Dense, Matrix, Vector};
use crate::linear::Delta;
pub(super) use product::LONG_ROW;
use product::Product;
use term::{Term, sum};

/// The most terms that a delta defers. One more, and they are all added up in one pass.
const MOST_TERMS: usize = 8;

/// The tangent or adjoint of any array: its entries in row-major order, followed by as many zeros as anyone asks for.
///
/// It is either plain entries or a short sum of scaled terms that no pass has formed yet, because most consumers can
/// take a scale, a constant or an outer product as it is. A few entries of the host are quicker formed than deferred.
/// Clones share memory until one is written.
#[derive(Clone)]
pub struct ArrayDelta<T> {
    /// Empty while there are terms, so that one bounds check tells scalar loops that they have plain entries.
    entries: Claimed<T>,
    /// No factor is zero, and at most one term is an array.
    terms: Vec<(T, Term<T>)>,
}

/// `factor * u vᵀ`.
pub struct OuterProduct<T> {
    /// The scale.
    pub factor: T,
    /// An element for each row, contiguous.
    pub u: Vector<T>,
    /// An element for each column, contiguous.
    pub v: Vector<T>,
}

/// Single entries.
impl<T: Real> ArrayDelta<T> {
    /// Entry `i`.
    #[inline(always)]
    pub fn at(&self, i: usize) -> T {
        match self.entries.get(i) {
            Some(entry) => entry,
            None => self.deferred_at(i),
        }
    }

    #[cold]
    fn deferred_at(&self, i: usize) -> T {
        let terms = self.terms.iter().filter(|(_, term)| i < term.len());
        terms.fold(T::ZERO, |sum, (factor, term)| sum + term.at(*factor, i))
    }

    /// Entry `i`, for writing.
    #[inline(always)]
    pub fn element_mut(&mut self, i: usize) -> &mut T {
        if !self.entries.has(i) {
            self.reach(i);
        }
        self.entries.get_mut(i).expect("it has been reached")
    }

    /// Makes entry `i` a plain one that can be written. Growth is geometric, so that a rising loop takes linear time.
    #[cold]
    fn reach(&mut self, i: usize) {
        self.settle(0);
        let len = self.entries.len();
        if i >= len {
            self.settle((i + 1).max(len + len / 2).max(16));
        }
        self.entries.claim();
    }
}

/// Whole deltas.
impl<T: Real> ArrayDelta<T> {
    /// The elements of `x`, in O(1).
    #[inline]
    pub fn from_vector(x: Vector<T>) -> Self {
        Self::from_dense(T::ONE, x.0)
    }

    /// The elements of `a`, in O(1).
    #[inline]
    pub fn from_matrix(a: Matrix<T>) -> Self {
        Self::from_dense(T::ONE, a.0)
    }

    /// `len` copies of `value`, in O(1).
    pub fn uniform(value: T, len: usize) -> Self {
        Self::uniform_on(None, value, len)
    }

    /// As [`Self::uniform`], for the delta of an array that may be on a GPU.
    pub(crate) fn uniform_on(gpu: Option<Gpu>, value: T, len: usize) -> Self {
        Self::from_term(value, Term::Ones(len, gpu))
    }

    /// `factor * u vᵀ`, without forming it.
    pub fn outer(factor: T, u: Vector<T>, v: Vector<T>) -> Self {
        Self::from_term(factor, Term::Outer(u.0.into_storage(), v.0.into_storage()))
    }

    /// `value` in one place, in O(1).
    pub(super) fn single(value: T, place: usize) -> Self {
        Self::from_term(value, Term::Unit(place))
    }

    /// `factor * weights ∘ partial`, without forming it. Both are on the host, and the rows of `weights` are contiguous.
    pub(super) fn product(factor: T, weights: Dense<T>, partial: Storage<T>) -> Self {
        Self::from_term(factor, Term::Product(Box::new(Product::new(weights, partial))))
    }

    /// Adds `part` to the places that `layout` names from `offset` if it is a lone product, and else returns it.
    ///
    /// The product stays deferred, so that those of a stencil are formed in one pass.
    pub(super) fn add_product(&mut self, mut part: Self, offset: usize, layout: Layout) -> Option<Self> {
        match &mut part.terms[..] {
            [(_, Term::Product(product))] if product.fits(layout) => product.place(offset, layout),
            _ => return Some(part),
        }
        self.defer();
        self.terms.append(&mut part.terms);
        if self.terms.len() > MOST_TERMS {
            self.settle(0);
        }
        None
    }

    /// The entries, if they are plain, on the host, and few.
    #[inline]
    pub(super) fn small(&self) -> Option<&[T]> {
        ((1..=SMALL).contains(&self.entries.len()) && self.entries.gpu().is_none()).then(|| self.entries.elements())
    }

    /// `factor * addend`, which has `len` entries, few enough to be formed at once.
    #[inline]
    fn from_small(factor: T, addend: Addend<'_, T>, len: usize) -> Self {
        let entries = Storage::written(len, |entries| T::write_small(entries, factor, addend, Write::Assign));
        Self { entries: entries.into(), terms: Vec::new() }
    }

    /// `factor * array`, in O(1).
    #[inline]
    pub(crate) fn from_dense(factor: T, array: Dense<T>) -> Self {
        if factor == T::ONE && array.layout().is_contiguous() {
            Self { entries: array.into_storage().into(), terms: Vec::new() }
        } else {
            Self::from_term(factor, Term::Array(array))
        }
    }

    fn from_term(factor: T, term: Term<T>) -> Self {
        if factor == T::ZERO || term.len() == 0 {
            Self::zero()
        } else if matches!(term, Term::Array(_) | Term::Outer(..)) && term.len() <= SMALL && term.gpu().is_none() {
            Self::from_small(factor, term.addend(&T::ONE), term.len())
        } else {
            Self { entries: Storage::EMPTY.into(), terms: vec![(factor, term)] }
        }
    }

    /// `kept * x + Σ factor * term`, for vectors of one length, in the memory of `x` if that is free.
    pub(crate) fn combination(kept: T, x: Vector<T>, terms: &[(T, &Vector<T>)]) -> Vector<T> {
        let (now, later) = terms.split_at(terms.len().min(MOST_TERMS));
        let (len, gpu) = (x.len(), x.gpu().or_else(|| now.iter().find_map(|(_, term)| term.gpu())));
        let now = now.iter().map(|&(factor, term)| (factor, Term::Array(term.0.clone())));
        let x = Vector::from_storage(sum(gpu, [(kept, Term::Array(x.0))].into_iter().chain(now).collect(), len));
        if later.is_empty() { x } else { Self::combination(T::ONE, x, later) }
    }

    /// The first `len` entries, contiguous. Plain entries are not copied.
    pub fn into_vector(self, len: usize) -> Vector<T> {
        Vector::from_storage(self.into_storage(len))
    }

    /// The first `rows * cols` entries, contiguous. Plain entries are not copied.
    pub fn into_matrix(self, rows: usize, cols: usize) -> Matrix<T> {
        Matrix::from_storage(self.into_storage(rows * cols), rows, cols)
    }

    /// The same delta, with at least `len` entries formed on `gpu` if that is given.
    #[inline]
    pub(crate) fn placed(mut self, gpu: Option<Gpu>, len: usize) -> Self {
        if let Some(gpu) = gpu {
            self.settle_on(Some(gpu), len);
            if self.entries.gpu().is_none() {
                self.entries.target(gpu);
            }
        }
        self
    }

    #[inline]
    fn into_storage(mut self, len: usize) -> Storage<T> {
        self.settle(len);
        self.entries.into_inner().narrow(0..len)
    }

    /// The entries as a factor and a matrix, which may be strided. A lone array or constant costs no pass.
    pub fn into_scaled(self, rows: usize, cols: usize) -> (T, Dense<T>) {
        let (factor, array) = self.into_factored(rows * cols);
        (factor, array.reshaped(rows, cols))
    }

    /// As [`Self::into_scaled`], in whatever shape is cheapest.
    pub(crate) fn into_factored(mut self, len: usize) -> (T, Dense<T>) {
        if matches!(&self.terms[..], [(_, term)] if term.len() == len) {
            match self.terms.swap_remove(0) {
                (factor, Term::Array(array)) => return (factor, array),
                (value, Term::Ones(_, gpu)) => return (T::ONE, Dense::repeat(gpu, value, 1, len)),
                outer => self.terms.push(outer),
            }
        }
        (T::ONE, self.into_vector(len).0)
    }

    /// The entries as a matrix that may be strided. A constant, or an array that has no scale, costs no pass.
    pub(crate) fn into_dense(self, rows: usize, cols: usize) -> Dense<T> {
        if self.is_zero() {
            return Dense::repeat(None, T::ZERO, rows, cols);
        }
        match self.into_scaled(rows, cols) {
            (factor, array) if factor == T::ONE => array,
            (factor, array) => Self::from_dense(factor, array).into_matrix(rows, cols).0,
        }
    }

    /// At least `len` entries, unless forming them would cost far more than `reads` calls of [`Self::at`].
    pub(crate) fn for_reading(&mut self, len: usize, reads: usize) -> Option<&Storage<T>> {
        if reads >= len / 8 || self.gpu().is_some() {
            self.settle(len);
        }
        (self.entries.len() >= len).then_some(&*self.entries)
    }

    /// The GPU that any of the entries are on.
    #[inline]
    pub(crate) fn gpu(&self) -> Option<Gpu> {
        self.entries.gpu().or_else(|| self.terms.iter().find_map(|(_, term)| term.gpu()))
    }

    /// Removes the terms that are `rows` × `cols` outer products, and returns them. Often nothing else is left.
    pub fn take_outer_products(&mut self, rows: usize, cols: usize) -> Vec<OuterProduct<T>> {
        let mut products = Vec::new();
        self.terms.retain(|(factor, term)| match term {
            Term::Outer(u, v) if (u.len(), v.len()) == (rows, cols) => {
                let (u, v) = (Vector::from_storage(u.clone()), Vector::from_storage(v.clone()));
                products.push(OuterProduct { factor: *factor, u, v });
                false
            }
            _ => true,
        });
        products
    }

    /// Whether this is the zero that has no memory. Entries that happen to be zero do not count.
    #[inline]
    pub fn is_zero(&self) -> bool {
        self.entries.is_empty() && self.terms.is_empty()
    }

    /// The first `len` entries, for the host to read.
    #[inline]
    pub(super) fn entries(&mut self, len: usize) -> &[T] {
        self.settle(len);
        &self.entries.elements()[..len]
    }

    /// The first `len` entries, for writing.
    fn entries_mut(&mut self, len: usize) -> &mut [T] {
        self.settle(len);
        &mut self.entries.elements_mut()[..len]
    }

    /// At least `len` entries, for writing. If they have yet to be formed, that is done on `gpu`.
    pub(crate) fn storage_mut(&mut self, gpu: Option<Gpu>, len: usize) -> &mut Storage<T> {
        self.settle_on(gpu, len);
        &mut self.entries
    }

    /// As [`Self::target`], for a kernel.
    pub(crate) fn target_on(&mut self, gpu: Gpu, len: usize) -> (Target<'_>, Write) {
        let write = if self.is_zero() { Write::Assign } else { Write::Add };
        match write {
            Write::Assign => *self.entries = Storage::unspecified(gpu, len),
            Write::Add => self.settle_on(Some(gpu), len),
        }
        (self.entries.target(gpu).part(0, Layout::contiguous(1, len)), write)
    }

    /// Room for a contribution to all `len` entries, which the caller must write as told: the first one is assigned.
    #[inline]
    pub fn target(&mut self, len: usize) -> (&mut [T], Write) {
        if self.is_zero() {
            *self.entries = Storage::on_host(len);
            (self.entries.elements_mut(), Write::Assign)
        } else {
            (self.entries_mut(len), Write::Add)
        }
    }

    /// `factor * self`, in O(1). Zero times anything is zero.
    #[must_use]
    #[inline]
    pub fn scaled(self, factor: T) -> Self {
        if factor == T::ONE || self.is_zero() { self } else { self.scaled_nonzero(factor) }
    }

    fn scaled_nonzero(mut self, factor: T) -> Self {
        if factor == T::ZERO {
            return Self::zero();
        }
        if let Some(entries) = self.small() {
            return Self::from_small(factor, Addend::View(View::of(entries)), entries.len());
        }
        // The product of two factors may leave the range of `T` although the entries would not.
        if self.terms.iter().any(|&(earlier, _)| !is_normal(earlier * factor)) {
            self.settle(0);
        }
        self.defer();
        self.terms.iter_mut().for_each(|(earlier, _)| *earlier *= factor);
        self
    }

    /// The Euclidean inner product.
    pub fn dot(&self, other: &Self) -> f64 {
        let gpu = self.gpu().or(other.gpu());
        primitives::inner_product(&self.settled(gpu), &other.settled(gpu))
    }

    /// The entries, up to where only zeros follow.
    pub(crate) fn into_vec(mut self) -> Vec<T> {
        self.settle(0);
        self.entries.into_inner().into_vec()
    }

    #[inline(never)]
    fn add_nonzero(&mut self, mut other: Self) {
        if let Some(addend) = other.small().filter(|addend| self.small().is_some_and(|sum| sum.len() >= addend.len())) {
            let addend = View::of(addend);
            return T::transfer(self.entries.elements_mut(), addend.layout, addend, Write::Add);
        }
        let len = other.entries.len();
        if (1..=self.entries.len()).contains(&len) && self.entries.is_unique() {
            let addend = Dense::new(other.entries.into_inner(), 1, len);
            return primitives::transfer(&mut self.entries, 0, addend.layout(), &addend, Write::Add);
        }
        self.defer();
        other.defer();
        self.terms.append(&mut other.terms);
        let arrays = self.terms.iter().filter(|(_, term)| matches!(term, Term::Array(_) | Term::Product(_))).count();
        if let [(a, Term::Ones(len, _)), (b, Term::Ones(other_len, _))] = self.terms[..]
            && len == other_len
        {
            *self = Self::uniform_on(self.gpu(), a + b, len);
        } else if arrays > 1 || self.terms.len() > MOST_TERMS {
            self.settle(0);
        }
    }

    /// Turns plain entries into a term.
    fn defer(&mut self) {
        if !self.entries.is_empty() {
            let entries = std::mem::replace(&mut *self.entries, Storage::EMPTY);
            self.terms.push((T::ONE, Term::Array(Vector::from_storage(entries).0)));
        }
    }

    fn settled(&self, gpu: Option<Gpu>) -> Storage<T> {
        let mut copy = self.clone();
        copy.settle_on(gpu, 0);
        copy.entries.into_inner()
    }

    /// Makes the entries plain, and at least `len`.
    #[inline]
    fn settle(&mut self, len: usize) {
        self.settle_on(None, len);
    }

    /// As [`Self::settle`]. Any pass that this takes runs on `gpu`, or else wherever the terms are.
    #[inline]
    fn settle_on(&mut self, gpu: Option<Gpu>, len: usize) {
        if !self.terms.is_empty() || self.entries.len() < len {
            self.form(gpu.or(self.gpu()), len);
        }
    }

    #[inline(never)]
    fn form(&mut self, gpu: Option<Gpu>, len: usize) {
        self.defer();
        *self.entries = sum(gpu, std::mem::take(&mut self.terms), len);
    }
}

fn is_normal<T: Real>(x: T) -> bool {
    if T::IS_SINGLE { (x.to_f64() as f32).is_normal() } else { x.to_f64().is_normal() }
}

impl<T: Real> Default for ArrayDelta<T> {
    #[inline]
    fn default() -> Self {
        Self { entries: Storage::EMPTY.into(), terms: Vec::new() }
    }
}

impl<T: Real> Delta for ArrayDelta<T> {
    #[inline]
    fn zero() -> Self {
        Self::default()
    }

    fn scale(&mut self, factor: f64) {
        *self = std::mem::take(self).scaled(T::constant(factor));
    }

    fn vanishes(&self) -> bool {
        self.terms.is_empty() && self.entries.gpu().is_none() && self.entries.elements().iter().all(T::vanishes)
    }

    fn stored(&self) -> usize {
        self.terms.iter().fold(self.entries.len(), |len, (_, term)| len.max(term.len()))
    }

    #[inline]
    fn add(&mut self, other: Self) {
        if self.is_zero() {
            *self = other;
        } else if !other.is_zero() {
            self.add_nonzero(other);
        }
    }
}
