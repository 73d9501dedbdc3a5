//! How the entries of a library's table are written.

/// Declares entries. After the generic parameters in brackets, each is
///
/// ```text
/// kind <Owner>::name(argument: Form, ..) -> Form = value, |w| { argument: adjoint, .. };
/// ```
///
/// - The owner is that of an associated function. A method has none, and an operator is named after its trait.
/// - `value` computes the result from references to the arguments, for any scalar `V`. It is run on dual numbers, so it must
///   not take a shortcut at a point where the function is smooth.
/// - The adjoints, given the cotangent `w`, may be left out where sizes are fixed. They then take a run of `value` for each
///   number in the arguments.
///
/// | kind | function |
/// | --- | --- |
/// | `smooth` | any |
/// | `linear` | linear in all its numbers together. Nothing is saved, and the adjoints see only the arguments' shapes. |
/// | `updates`, `sets` | the same two for a method that returns nothing, where `value` is its receiver afterwards |
/// | `same` | The result has the numbers of the only argument that has any, in their order. It needs no `value`. |
macro_rules! rules {
    ($generics:tt $(
        $kind:ident $(<$owner:ty>::)? $name:ident $arguments:tt -> $output:ty $(= $value:expr $(, |$w:ident| $adjoints:tt)?)?;
    )*) => {$(
        rules!(@kind $kind $output, $generics ($($owner)?) $name $arguments $($value $(, $w $adjoints)?)?);
    )*};

    (@kind smooth $output:ty, $($rest:tt)*) => { rules!(@computed Smooth false $output, $output, $($rest)*); };
    (@kind linear $output:ty, $($rest:tt)*) => { rules!(@computed Linear false $output, $output, $($rest)*); };
    (@kind updates $output:ty, $($rest:tt)*) => { rules!(@computed Smooth true Passive<()>, $output, $($rest)*); };
    (@kind sets $output:ty, $($rest:tt)*) => { rules!(@computed Linear true Passive<()>, $output, $($rest)*); };
    (@kind same $output:ty, [$($generics:tt)*] $owner:tt $name:ident ($($argument:tt: $form:ty),*)) => {
        impl<$($generics)*> Entry<{ name(stringify!($name)) }, rules!(@owner $owner), $output> for rules!(@nest $($form),*) {
            type Strategy = Relabelling;
        }
    };

    (@computed $degree:ident $updates:literal $returned:ty, $output:ty, [$($generics:tt)*] $owner:tt $name:ident
        ($($argument:ident: $form:ty),*) $value:expr $(, $w:ident $adjoints:tt)?
    ) => {
        const _: () = {
            pub struct Listing<Key>(std::marker::PhantomData<Key>);

            impl<$($generics)*> Entry<{ name(stringify!($name)) }, rules!(@owner $owner), $returned> for rules!(@nest $($form),*) {
                type Strategy = Computing<Listing<(Self, $output)>, $updates>;
            }

            #[allow(unused_variables, reason = "a formula need not use every argument")]
            #[allow(clippy::op_ref, clippy::clone_on_copy, reason = "one formula serves types with and without `Copy`")]
            impl<$($generics)*> Formula for Listing<(rules!(@nest $($form),*), $output)> {
                type Forms = rules!(@nest $($form),*);
                type Output = $output;
                type Degree = $degree;

                #[inline(always)]
                fn value<V: Scalar>(rules!(@pattern $($argument)*): &<Self::Forms as Forms>::Of<V>) -> <$output as Form>::Of<V> {
                    $value
                }

                rules!(@adjoint ($($argument)*) $($w $adjoints)?);
            }
        };
    };

    (@adjoint $arguments:tt) => {};
    (@adjoint ($($argument:ident)*) $w:ident { $($active:ident: $adjoint:expr),* }) => {
        #[inline(always)]
        fn adjoint<V: Scalar>(
            rules!(@pattern $($argument)*): &Point<Self, V>,
            cotangent: Cotangent<'_, Self::Output, impl Fn(usize) -> V>,
            sink: &mut impl Sink<V>,
        ) {
            #[allow(non_camel_case_types, dead_code, reason = "it numbers the arguments")]
            enum Position { $($argument),* }
            let $w = &cotangent.whole();
            $(if sink.wants(Position::$active as usize) {
                sink.add_all(Position::$active as usize, &$adjoint);
            })*
        }
    };

    (@owner ()) => { Passive<()> };
    (@owner ($owner:ty)) => { $owner };
    (@nest) => { () };
    (@nest $first:ty $(, $rest:ty)*) => { ($first, rules!(@nest $($rest),*)) };
    (@pattern) => { () };
    (@pattern $first:ident $($rest:ident)*) => { ($first, rules!(@pattern $($rest)*)) };
}

/// Declares the methods of a form that return a view of their receiver (`Viewing`), or no real number (`Counting`).
#[cfg(any(feature = "nalgebra", feature = "ndarray", feature = "num-complex"))]
macro_rules! methods {
    ($generics:tt $form:ty: $strategy:ident: $($name:ident)*) => { $(methods!(@one $generics $form, $strategy $name);)* };
    (@one [$($generics:tt)*] $form:ty, $strategy:ident $name:ident) => {
        impl<$($generics)*> $crate::sweep::libraries::call_site::Method<{ name(stringify!($name)) }> for $form {
            type Strategy = $crate::sweep::libraries::$strategy;
        }
    };
}

/// What a table uses.
#[allow(unused_imports, reason = "which of them are used depends on the features")]
pub(super) mod prelude {
    pub(in crate::sweep::libraries) use super::super::Relabelling;
    pub(in crate::sweep::libraries) use super::super::call_site::Entry;
    pub(in crate::sweep::libraries) use super::super::form::{
        Form, Forms, Listed, Num, Numbers, Pair, Passive, Row, Sequence, Triple,
    };
    pub(in crate::sweep::libraries) use super::super::formula::{
        Computing, Cotangent, Formula, Linear, Point, Sink, Smooth,
    };
    pub(in crate::sweep::libraries) use super::super::name;
    pub(in crate::sweep::libraries) use super::super::scalar::{Element, Scalar, number};
}
