//! Reaching the twin of a method through references and smart pointers, if the method has one.
//!
//! Beside each twin stands a marker method, which returns how the method takes `self`. Generated code calls the marker
//! several times in a row: on a pointer that has none, the call takes one step of `Deref` instead. [`Route`] is where
//! that ends. The receiver is then handed over in the one way that fits, and the other ways are dead code.

use super::{Erased, Flags, FromRequest, Order, Request, Witness};

/// `&self`.
pub struct Shared;
/// `&mut self`.
pub struct Mutable;
/// `self`.
pub struct Owned;
/// There is no twin. This is also the receiver of its stand-in.
pub struct Absent;

/// A way that is taken.
pub struct Open;

/// A way that is not. Since it has no values, the borrow checker skips the code after it.
pub enum Closed {}

impl Open {
    /// Returns the receiver.
    #[inline(always)]
    pub fn give<X>(self, receiver: X) -> X {
        receiver
    }
}

impl Closed {
    /// Cannot be called.
    pub fn give<X, Y>(self, _: X) -> Y {
        match self {}
    }
}

/// A way to hand over a receiver.
pub trait Way {
    /// Whether it is taken.
    const IS_OPEN: bool;

    /// It, if so.
    fn taken() -> Self;
}

impl Way for Open {
    const IS_OPEN: bool = true;

    #[inline(always)]
    fn taken() -> Self {
        Self
    }
}

impl Way for Closed {
    const IS_OPEN: bool = false;

    fn taken() -> Self {
        unreachable!("it is closed")
    }
}

/// How a twin takes its receiver.
pub trait Mode: 'static {
    /// By `&`.
    type Shared: Way;
    /// By `&mut`.
    type Mutable: Way;
    /// By value.
    type Owned: Way;
    /// Not at all.
    type Absent: Way;
    /// The mode for a receiver that cannot be moved, and so is copied.
    type Copied: Mode;
    /// The mode for one that cannot be changed, so that a twin which would is out of reach.
    type Frozen: Mode;
}

macro_rules! modes {
    ($($mode:ident: $shared:ident $mutable:ident $owned:ident $absent:ident, $copied:ident $frozen:ident;)*) => {$(
        impl Mode for $mode {
            type Shared = $shared;
            type Mutable = $mutable;
            type Owned = $owned;
            type Absent = $absent;
            type Copied = $copied;
            type Frozen = $frozen;
        }
    )*};
}
modes! {
    Shared: Open Closed Closed Closed, Shared Shared;
    Mutable: Closed Open Closed Closed, Mutable Absent;
    Owned: Closed Closed Open Closed, Shared Owned;
    Absent: Closed Closed Closed Open, Absent Absent;
}

/// The `Mode` of a twin, whether it takes its request without types, and the tag of a [`Tagged`] one.
pub struct Route<M, const ERASES: bool = false, Tag = ()>(std::marker::PhantomData<(M, Tag)>);

impl<M, const ERASES: bool, Tag> Clone for Route<M, ERASES, Tag> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M, const ERASES: bool, Tag> Copy for Route<M, ERASES, Tag> {}

impl<M> Route<M, false> {
    /// The request as the twin takes it.
    #[inline(always)]
    pub fn request<W, A>(self, request: Request<W, A>) -> Request<W, A> {
        request
    }
}

impl<M> Route<M, true> {
    /// The request as the twin takes it.
    #[inline(always)]
    pub fn request<W: Order, A: Flags>(self, request: Request<W, A>) -> Erased {
        request.erased()
    }
}

impl<M, const ERASES: bool, Arguments> Route<M, ERASES, Witness<Arguments>> {
    /// The request as the twin takes it.
    #[inline(always)]
    pub fn request<W, A, R: FromRequest<W, A>>(self, request: Request<W, A>) -> Tagged<R, Witness<Arguments>> {
        FromRequest::of(request)
    }
}

/// A request to a twin in a generic trait, with the trait's arguments. A type may implement it for several, and only
/// the call says which its marker is of.
pub struct Tagged<R, Tag>(R, Witness<Tag>);

impl<W, A, R: FromRequest<W, A>, Tag> FromRequest<W, A> for Tagged<R, Tag> {
    #[inline(always)]
    fn of(request: Request<W, A>) -> Self {
        Self(R::of(request), Witness::new())
    }
}

/// A request, with or without a tag.
pub trait Untagged<R> {
    /// It without.
    fn untagged(self) -> R;
}

impl<R> Untagged<R> for R {
    #[inline(always)]
    fn untagged(self) -> R {
        self
    }
}

impl<R, Tag> Untagged<R> for Tagged<R, Tag> {
    #[inline(always)]
    fn untagged(self) -> R {
        self.0
    }
}

macro_rules! ways {
    ($($test:ident $way:ident $Way:ident;)*) => {$(
        /// Whether this way is taken.
        #[inline(always)]
        pub fn $test(self) -> bool {
            M::$Way::IS_OPEN
        }

        /// That way.
        #[inline(always)]
        pub fn $way(self) -> M::$Way {
            Way::taken()
        }
    )*};
}

impl<M: Mode, const ERASES: bool, Tag> Route<M, ERASES, Tag> {
    /// One whose mode is yet to be learnt.
    #[inline(always)]
    #[expect(clippy::new_without_default, reason = "only generated code makes one")]
    pub const fn new() -> Self {
        Self(std::marker::PhantomData)
    }

    /// Where the markers have led.
    pub fn __route(&self) -> Self {
        *self
    }

    /// See [`Mode::Copied`].
    pub fn copied(self) -> Route<M::Copied, ERASES, Tag> {
        Route::new()
    }

    /// See [`Mode::Frozen`].
    pub fn frozen(self) -> Route<M::Frozen, ERASES, Tag> {
        Route::new()
    }

    ways! {
        is_shared shared Shared;
        is_mutable mutable Mutable;
        is_owned owned Owned;
        is_absent absent Absent;
    }
}

impl<M: Mode, const ERASES: bool> Route<M, ERASES> {
    /// What a marker returns.
    pub const MARKER: &'static Self = &Self::new();
}

/// See [`Route::__route`].
pub trait NoRoute {
    /// They have led to no twin.
    fn __route(&self) -> Route<Absent> {
        Route::new()
    }
}

impl<T: ?Sized> NoRoute for &T {}

/// A `&mut` to a receiver, or a new loan of one that is a `&mut` already.
pub trait Reborrow {
    /// That.
    #[inline(always)]
    fn __mutably(&mut self) -> &mut Self {
        self
    }
}

impl<T: ?Sized> Reborrow for T {}

/// Picks the first of two pieces of code. A marked trait exports this under its own name.
#[doc(hidden)]
#[macro_export]
macro_rules! __if_marked_trait {
    (request $request:ty, $tagged:ty) => { $request };
    ({ $($marked:tt)* } { $($unmarked:tt)* }) => { $($marked)* };
}

/// The same, for a trait whose twins take [`Tagged`] requests.
#[doc(hidden)]
#[macro_export]
macro_rules! __if_tagged_trait {
    (request $request:ty, $tagged:ty) => { $tagged };
    ({ $($marked:tt)* } { $($unmarked:tt)* }) => { $($marked)* };
}

/// Picks the second. It is what is left of that name for a trait without the mark.
#[doc(hidden)]
#[macro_export]
macro_rules! __if_unmarked_trait {
    ({ $($marked:tt)* } { $($unmarked:tt)* }) => { $($unmarked)* };
}
