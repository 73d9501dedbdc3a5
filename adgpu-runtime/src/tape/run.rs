//! The record of one run of a loop: an entry for each iteration, and the positions of the elements that it used.
//!
//! Most positions move in even steps. They are kept as arithmetic progressions, and so take no memory.

use std::marker::PhantomData;
use std::ptr;

use super::space::Room;

/// The step of each position, where the source shows it. The compiler can then vectorise the loop.
pub type Strides<const K: usize> = [Option<isize>; K];

/// The last iterations of a run whose entries lie side by side, and whose `K` positions move in even steps.
/// The arithmetic wraps.
pub struct Run<T, const K: usize> {
    pub(super) entries: *const T,
    pub(super) count: usize,
    pub(super) last: [usize; K],
    pub(super) step: [usize; K],
    /// Null, or the iterations before these.
    pub(super) earlier: *const Self,
}

impl<T, const K: usize> Clone for Run<T, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, const K: usize> Copy for Run<T, K> {}

impl<T, const K: usize> Run<T, K> {
    /// No iterations.
    pub const EMPTY: Self =
        Self { entries: Room::NONE.start, count: 0, last: [0; K], step: [1; K], earlier: ptr::null() };

    /// Its even stretches from the last, each of which gives its iterations from the last.
    #[inline(always)]
    pub fn rewind(&self, strides: Strides<K>) -> Rewind<'_, T, K> {
        Rewind { rest: *self, strides, run: PhantomData }
    }

    /// The same from the first.
    #[inline(always)]
    pub fn replay(&self, strides: Strides<K>) -> Replay<'_, T, K> {
        let mut stretches = self.rewind(strides);
        let last = stretches.next();
        Replay { earlier: if self.earlier.is_null() { Vec::new() } else { stretches.collect() }, last, strides }
    }

    /// How many iterations it has.
    pub fn iterations(&self) -> usize {
        self.rewind([None; K]).map(|stretch| stretch.0.count).sum()
    }

    /// With its steps as constants.
    #[inline(always)]
    fn with(self, strides: Strides<K>) -> Self {
        Self { step: each(|k| strides[k].map_or(self.step[k], isize::cast_unsigned)), ..self }
    }

    #[inline(always)]
    fn first(&self) -> [usize; K] {
        each(|k| self.last[k].wrapping_sub(self.step[k].wrapping_mul(self.count - 1)))
    }
}

/// See [`Run::rewind`].
pub struct Rewind<'r, T, const K: usize> {
    rest: Run<T, K>,
    strides: Strides<K>,
    run: PhantomData<&'r T>,
}

impl<'r, T, const K: usize> Iterator for Rewind<'r, T, K> {
    type Item = Stretch<'r, T, K, true>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        while self.rest.count == 0 {
            // SAFETY: it is null or lies on the run's tape, which is alive.
            self.rest = *unsafe { self.rest.earlier.as_ref() }?;
        }
        let stretch = Stretch(self.rest.with(self.strides), PhantomData);
        self.rest.count = 0;
        Some(stretch)
    }
}

/// See [`Run::replay`].
pub struct Replay<'r, T, const K: usize> {
    earlier: Vec<Stretch<'r, T, K, true>>,
    last: Option<Stretch<'r, T, K, true>>,
    strides: Strides<K>,
}

impl<'r, T, const K: usize> Iterator for Replay<'r, T, K> {
    type Item = Stretch<'r, T, K, false>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let run = self.earlier.pop().or_else(|| self.last.take())?.0.with(self.strides);
        Some(Stretch(Run { last: run.first(), ..run }, PhantomData))
    }
}

/// The iterations that are left of an even stretch. Its `last` holds the positions of the next.
pub struct Stretch<'r, T, const K: usize, const BACKWARDS: bool>(Run<T, K>, PhantomData<&'r T>);

impl<T, const K: usize> Stretch<'_, T, K, true> {
    /// The largest value of position `k`. At least one iteration must be left.
    #[inline(always)]
    pub fn largest(&self, k: usize) -> usize {
        if self.0.step[k].cast_signed() < 0 { self.0.first()[k] } else { self.0.last[k] }
    }
}

impl<'r, T, const K: usize, const BACKWARDS: bool> Iterator for Stretch<'r, T, K, BACKWARDS> {
    type Item = (&'r T, [usize; K]);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let Run { entries, count, last, step, .. } = &mut self.0;
        if *count == 0 {
            return None;
        }
        *count -= 1;
        let positions = *last;
        *last = each(|k| if BACKWARDS { last[k].wrapping_sub(step[k]) } else { last[k].wrapping_add(step[k]) });
        // SAFETY: it is one of the `count` entries that were written, on a tape that is alive.
        unsafe {
            let entry = if BACKWARDS { entries.add(*count) } else { std::mem::replace(entries, entries.add(1)) };
            std::hint::assert_unchecked(!entry.is_null());
            Some((&*entry, positions))
        }
    }
}

/// As `array::from_fn`, which the compiler does not always inline.
#[inline(always)]
pub(super) fn each<const K: usize>(position: impl Fn(usize) -> usize) -> [usize; K] {
    let (mut positions, mut k) = ([0; K], 0);
    while k < K {
        positions[k] = position(k);
        k += 1;
    }
    positions
}
