//! Where Rust calls another function than the marked one of that name, the gradient is an error.

use std::ops::{Deref, Index, IndexMut};

use adgpu::prelude::*;

#[track_caller]
fn assert_refused(outcome: adgpu::Result<(f64, f64)>, words: &str) {
    let message = outcome.unwrap_err().to_string();
    assert!(message.contains(words) && message.contains(file!()), "{message}");
}

#[adjoint]
trait Response {
    fn respond(&self, x: f64) -> f64 {
        x * x
    }
}

struct Overruled;

#[adjoint]
impl Response for Overruled {}

impl Overruled {
    fn respond(&self, x: f64) -> f64 {
        3.0 * x
    }
}

struct Inner;

#[adjoint]
impl Response for Inner {}

struct Wrapper(Inner);

impl Deref for Wrapper {
    type Target = Inner;

    fn deref(&self) -> &Inner {
        &self.0
    }
}

impl Wrapper {
    fn respond(&self, x: f64) -> f64 {
        3.0 * self.0.respond(x)
    }
}

#[test]
fn an_unmarked_method_before_a_marked_one() {
    #[adjoint]
    fn inherent(x: f64) -> f64 {
        Overruled.respond(x)
    }

    #[adjoint]
    fn wrapped(x: f64) -> f64 {
        Wrapper(Inner).respond(x)
    }

    #[adjoint]
    fn direct(x: f64) -> f64 {
        Inner.respond(x)
    }

    assert_refused(inherent_grad(1.0), "this type has another");
    assert_refused(wrapped_grad(1.0), "this type has another");
    assert_eq!(direct_grad(3.0).unwrap(), (9.0, 6.0));
}

#[test]
fn a_provided_method_that_a_macro_replaces() {
    macro_rules! cubic {
        () => {
            fn respond(&self, x: f64) -> f64 {
                x * x * x
            }
        };
    }

    struct Cubic;

    #[adjoint]
    impl Response for Cubic {
        cubic!();
    }

    #[adjoint]
    fn cost(x: f64) -> f64 {
        Cubic.respond(x)
    }

    assert_refused(cost_grad(1.0), "is not marked");
}

#[adjoint]
fn square(x: f64) -> f64 {
    x * x
}

#[adjoint]
fn apply(f: impl Fn(f64) -> f64, x: f64) -> f64 {
    f(x)
}

#[test]
fn an_unmarked_function_that_shadows_a_marked_one() {
    fn square(x: f64) -> f64 {
        3.0 * x
    }

    #[adjoint]
    fn called(x: f64) -> f64 {
        square(x)
    }

    #[adjoint]
    fn passed(x: f64) -> f64 {
        apply(square, x)
    }

    assert_refused(called_grad(1.0), "hides one of the same name");
    assert_refused(passed_grad(1.0), "hides one of the same name");
}

#[test]
fn one_that_is_given_a_closure() {
    fn apply(f: impl Fn(f64) -> f64, x: f64) -> f64 {
        3.0 * f(x)
    }

    #[adjoint]
    fn closed(x: f64) -> f64 {
        apply(|v| v.sin(), x)
    }

    #[adjoint]
    fn capturing(x: f64) -> f64 {
        apply(|v| v.sin() * x, x)
    }

    assert_refused(closed_grad(1.0), "hides one of the same name");
    assert_refused(capturing_grad(1.0), "hides one of the same name");
}

#[test]
fn an_index_that_changes_a_number() {
    #[derive(Differentiable)]
    struct Lagged {
        now: f64,
        before: f64,
    }

    impl Index<usize> for Lagged {
        type Output = f64;

        fn index(&self, _: usize) -> &f64 {
            &self.now
        }
    }

    impl IndexMut<usize> for Lagged {
        fn index_mut(&mut self, _: usize) -> &mut f64 {
            self.before = self.now;
            &mut self.now
        }
    }

    #[adjoint]
    fn cost(x: f64) -> f64 {
        let mut lagged = Lagged { now: x, before: 0.0 };
        lagged[0] = 2.0;
        lagged.now * lagged.before
    }

    assert_refused(cost_grad(1.0), "its `IndexMut` changes a number");
}

#[test]
fn a_closure_inside_one_that_unmarked_code_made() {
    fn doubled(f: impl Fn(f64) -> f64) -> impl Fn(f64) -> f64 {
        move |v| 2.0 * f(v)
    }

    #[adjoint]
    fn apply_doubled(x: f64, f: impl Fn(f64) -> f64) -> f64 {
        apply(doubled(f), x)
    }

    #[adjoint]
    fn cost(x: f64) -> f64 {
        apply_doubled(x, |v| v.sin())
    }

    assert_refused(cost_grad(1.0), "cannot see into");
}

/// It stands for a trait of another crate.
trait Gain {
    fn gain(&self, x: f64) -> f64;
}

#[derive(Differentiable)]
struct Gauge(f64);

#[adjoint]
impl Gauge {
    fn gain(&self, x: f64) -> f64 {
        self.0 * x
    }

    fn is_nan(&self) -> f64 {
        self.0.sin()
    }

    fn contains(&mut self, factor: f64) -> bool {
        self.0 *= factor;
        true
    }
}

#[adjoint]
impl Gain for Gauge {
    fn gain(&self, x: f64) -> f64 {
        self.gain(x) + 1.0
    }
}

mod scaled {
    pub fn scaled(v: f64) -> f64 {
        2.0 * v
    }
}
use scaled::scaled;

#[adjoint]
fn with_a_scaled_constant(v: f64, constant: f64) -> f64 {
    v * scaled(constant)
}

#[derive(Clone, Differentiable)]
struct Tank {
    level: f64,
    #[constant]
    visits: Visits,
}

#[derive(Clone)]
struct Visits(usize);

impl Visits {
    fn count(&mut self) -> usize {
        self.0 += 1;
        self.0
    }
}

impl Tank {
    fn is_empty(&mut self) -> bool {
        self.level *= 0.5;
        false
    }

    fn is_ok(&self) -> bool {
        self.level < 10.0
    }
}

#[adjoint]
fn drawn(x: f64, tank: &mut Tank) -> f64 {
    if tank.is_empty() { 0.0 } else { x * tank.level }
}

#[test]
fn a_test_may_change_a_constant() {
    assert_eq!(drawn_grad(3.0, &mut Tank { level: 4.0, visits: Visits(0) }).unwrap(), (6.0, 2.0));
}

marked_cases! {
    fn tests_that_change_no_active_value(x: &[f64]) {
        let mut tank = Tank { level: x[0], visits: Visits(0) };
        let visit = tank.visits.count();
        let mut total = x[visit];
        #[checkpoint(snapshots = 2)]
        for _ in 0..3 {
            let mut other = Tank { level: total, visits: Visits(0) };
            if other.is_ok() && other.visits.count() > 0 {
                total = other.level.sin();
            }
        }
        if tank.is_ok() { total * tank.level * x[tank.visits.count()] } else { 0.0 }
    }
}

cases! {
    fn an_inherent_method_and_that_of_a_trait(x: &[f64]) {
        Gauge(x[0]).gain(x[1]) * Gain::gain(&Gauge(1.0), 2.0)
    }

    fn methods_that_are_named_like_tests(x: &[f64]) {
        let mut gauge = Gauge(x[0]);
        if gauge.contains(x[1]) { gauge.is_nan() } else { 0.0 }
    }

    fn a_function_with_the_name_of_its_module(x: &[f64]) {
        with_a_scaled_constant(x[0], 3.0)
    }
}
