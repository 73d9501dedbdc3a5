//! The tangent or adjoint of an array.

use adgpu_kernels::cuda::{self, Array, Gpu, Target};
use adgpu_kernels::{Addend, Buffer, Claimed, Layout, Real, Storage, View, Write};
use smallvec::SmallVec;

use super::primitives;
use crate::array::{Dense, Matrix, Vector};
use crate::rules::gate;
use crate::sweep::Delta;

/// The most terms that a delta defers. One more, and they are all added up in one pass.
const MOST_TERMS: usize = 8;

/// The tangent or adjoint of any array: its entries in row-major order, followed by as many zeros as anyone asks for.
///
/// It is either plain entries or a short sum of scaled terms that no pass has formed yet, because most consumers can
/// take a scale, a constant or an outer product as it is. Clones share memory until one is written.
#[derive(Clone)]
pub struct ArrayDelta<T> {
    /// Empty while there are terms, so that one bounds check tells scalar loops that they have plain entries.
    entries: Claimed<T>,
    /// No factor is zero, and at most one term is an array.
    terms: Vec<(T, Term<T>)>,
}

#[derive(Clone)]
enum Term<T> {
    Array(Dense<T>),
    /// This many ones, and the GPU on which to form them.
    Ones(usize, Option<Gpu>),
    Outer(Storage<T>, Storage<T>),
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

impl<T: Real> Term<T> {
    fn len(&self) -> usize {
        match self {
            Self::Array(array) => array.len(),
            Self::Ones(len, _) => *len,
            Self::Outer(u, v) => u.len() * v.len(),
        }
    }

    /// Entry `i`, which exists, times `factor`.
    fn at(&self, factor: T, i: usize) -> T {
        match self {
            Self::Array(array) => gate(factor, array.view().elements[array.layout().flat_offset(i)]),
            Self::Ones(..) => factor,
            Self::Outer(u, v) => gate(gate(factor, u.elements()[i / v.len()]), v.elements()[i % v.len()]),
        }
    }

    fn addend<'a>(&'a self, one: &'a T) -> Addend<'a, T> {
        match self {
            Self::Array(array) => Addend::View(array.view()),
            Self::Ones(len, _) => Addend::View(View::repeat(one, 1, *len)),
            Self::Outer(u, v) => Addend::Outer(u.elements(), v.elements()),
        }
    }

    fn addend_for_gpu(&self) -> cuda::Addend<'_> {
        match self {
            Self::Array(array) => cuda::Addend::Array(array.array()),
            Self::Ones(len, _) => cuda::Addend::Array(Array::constant(T::ONE, *len)),
            Self::Outer(u, v) => cuda::Addend::Outer(u.array(), v.array()),
        }
    }

    #[inline]
    fn gpu(&self) -> Option<Gpu> {
        match self {
            Self::Array(array) => array.gpu(),
            Self::Ones(_, gpu) => *gpu,
            Self::Outer(u, v) => u.gpu().or(v.gpu()),
        }
    }

    /// The elements in memory.
    fn held(&self) -> usize {
        match self {
            Self::Array(array) => array.len().min(array.layout().span()),
            Self::Ones(..) => 0,
            Self::Outer(u, v) => u.len() + v.len(),
        }
    }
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
    pub fn from_vector(x: Vector<T>) -> Self {
        Self::from_dense(T::ONE, x.0)
    }

    /// The elements of `a`, in O(1).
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

    /// `factor * array`, in O(1).
    pub(crate) fn from_dense(factor: T, array: Dense<T>) -> Self {
        if factor == T::ONE && array.layout().is_contiguous() {
            Self { entries: array.into_storage().into(), terms: Vec::new() }
        } else {
            Self::from_term(factor, Term::Array(array))
        }
    }

    fn from_term(factor: T, term: Term<T>) -> Self {
        let terms = if factor == T::ZERO || term.len() == 0 { Vec::new() } else { vec![(factor, term)] };
        Self { entries: Storage::EMPTY.into(), terms }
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

    /// The first `len` entries, for writing.
    pub fn entries_mut(&mut self, len: usize) -> &mut [T] {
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
    pub fn target(&mut self, len: usize) -> (&mut [T], Write) {
        if self.is_zero() {
            *self.entries = Buffer::unspecified(len).into();
            (self.entries.elements_mut(), Write::Assign)
        } else {
            (self.entries_mut(len), Write::Add)
        }
    }

    /// `factor * self`, in O(1). Zero times anything is zero.
    #[must_use]
    pub fn scaled(mut self, factor: T) -> Self {
        if factor == T::ZERO {
            return Self::zero();
        }
        if factor == T::ONE || self.is_zero() {
            return self;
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

    /// The memory that the entries take.
    pub fn bytes(&self) -> usize {
        (self.entries.len() + self.terms.iter().map(|(_, term)| term.held()).sum::<usize>()) * size_of::<T>()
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
            let gpu = gpu.or(self.gpu());
            self.defer();
            *self.entries = sum(gpu, std::mem::take(&mut self.terms), len);
        }
    }
}

/// Adds up terms, of which at most two are arrays, to at least `len` entries. It takes one pass, in place if it can.
fn sum<T: Real>(gpu: Option<Gpu>, mut terms: Vec<(T, Term<T>)>, len: usize) -> Storage<T> {
    match terms[..] {
        [] => return Storage::zeros(gpu, len),
        [(value, Term::Ones(ones, _))] if ones >= len => return Storage::filled(gpu, ones, value),
        _ => {}
    }
    let len = terms.iter().fold(len, |len, (_, term)| len.max(term.len()));
    // Arrays go first. Two of them commute, so the rounding does not depend on which one receives the sum.
    terms.sort_by_key(|(_, term)| !matches!(term, Term::Array(_)));
    let alone = matches!(terms[..], [(factor, _)] if factor == T::ONE);
    let receives = |(_, term): &(T, Term<T>)| matches!(term, Term::Array(array) if array.len() == len && (alone || gpu.is_none() && array.is_writable()));
    let (kept, mut entries) = match terms.iter().position(receives).map(|k| terms.remove(k)) {
        Some((_, Term::Array(array))) if alone => return array.into_storage(),
        Some((factor, Term::Array(array))) => (factor, array.into_storage()),
        _ => match gpu {
            Some(gpu) => return sum_on_gpu(gpu, &terms, len),
            None => (T::ZERO, Buffer::unspecified(len).into()),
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

fn is_normal<T: Real>(x: T) -> bool {
    if size_of::<T>() == size_of::<f32>() { (x.to_f64() as f32).is_normal() } else { x.to_f64().is_normal() }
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

    fn add(&mut self, mut other: Self) {
        if self.is_zero() {
            *self = other;
            return;
        }
        if other.is_zero() {
            return;
        }
        let len = other.entries.len();
        if (1..=self.entries.len()).contains(&len) && self.entries.is_unique() {
            let addend = Dense::new(other.entries.into_inner(), 1, len);
            return primitives::transfer(&mut self.entries, 0, addend.layout(), &addend, Write::Add);
        }
        self.defer();
        other.defer();
        self.terms.append(&mut other.terms);
        let arrays = self.terms.iter().filter(|(_, term)| matches!(term, Term::Array(_))).count();
        if let [(a, Term::Ones(len, _)), (b, Term::Ones(other_len, _))] = self.terms[..]
            && len == other_len
        {
            *self = Self::uniform_on(self.gpu(), a + b, len);
        } else if arrays > 1 || self.terms.len() > MOST_TERMS {
            self.settle(0);
        }
    }
}
