//! Marked traits and `impl` blocks.

use adgpu::prelude::*;

#[adjoint]
trait Force {
    const SIGN: f64 = 1.0;

    fn at(&self, position: f64) -> f64;

    fn with_strength(strength: f64) -> Self;

    fn between(&self, a: f64, b: f64) -> f64 {
        Self::SIGN * self.at(a) * self.at(b)
    }
}

#[adjoint]
trait Term {
    fn energy(&self, position: f64) -> f64;

    fn relax(&mut self, _by: f64) {}
}

#[derive(Clone, Differentiable)]
struct Spring {
    stiffness: f64,
}

#[derive(Clone, Differentiable)]
struct Scaled<F> {
    inner: F,
    factor: f64,
}

#[adjoint]
impl Force for Spring {
    fn at(&self, position: f64) -> f64 {
        self.stiffness * position.sin()
    }

    fn with_strength(stiffness: f64) -> Self {
        Self { stiffness }
    }
}

#[adjoint]
impl<F: Force> Force for Scaled<F> {
    fn at(&self, position: f64) -> f64 {
        self.factor * self.inner.at(position * self.factor)
    }

    fn with_strength(strength: f64) -> Self {
        Self { inner: F::with_strength(strength.cos()), factor: strength }
    }

    fn between(&self, a: f64, b: f64) -> f64 {
        self.at(a - b)
    }
}

#[adjoint]
impl Term for Spring {
    fn energy(&self, position: f64) -> f64 {
        self.stiffness * position * position
    }

    fn relax(&mut self, by: f64) {
        self.stiffness *= by;
    }
}

#[adjoint]
impl Term for f64 {
    fn energy(&self, position: f64) -> f64 {
        (self * position).cos()
    }
}

/// It stands for a trait of another crate.
trait Model {
    type State;

    fn advance(&self, state: Self::State) -> Self::State;

    fn name(&self) -> String;
}

#[adjoint]
impl Model for Spring {
    type State = (f64, f64);

    fn advance(&self, (position, speed): Self::State) -> Self::State {
        (position + 0.1 * speed, speed - 0.1 * self.at(position))
    }

    #[adjoint(skip)]
    fn name(&self) -> String {
        format!("{:.1}", self.stiffness)
    }
}

#[adjoint]
fn spread<F: Force>(force: &F, positions: &[f64]) -> f64 {
    positions.windows(2).map(|pair| force.between(pair[0], pair[1])).sum()
}

#[adjoint]
fn made<F: Force>(strength: f64, position: f64) -> f64 {
    F::with_strength(strength).at(position)
}

#[adjoint]
fn equilibrium(term: &dyn Term, load: f64) -> f64 {
    let mut z = 0.0;
    #[fixed_point]
    for _ in 0..100 {
        z = 0.1 * (load - term.energy(z));
    }
    z
}

#[adjoint]
fn flight(force: &(impl Force + Clone + 'static), start: f64) -> f64 {
    let mut z = start;
    #[checkpoint(snapshots = 2)]
    for _ in 0..6 {
        z += 0.3 * force.at(z);
    }
    z
}

cases! {
    fn provided_and_replaced_methods(x: &[f64]) {
        let spring = Spring { stiffness: x[0] };
        spring.between(x[1], x[2]) + Scaled { inner: spring, factor: x[3] }.between(x[4], x[5])
    }

    fn generic_callers(x: &[f64]) {
        spread(&Spring { stiffness: 2.0 }, x) + spread(&Scaled { inner: Spring { stiffness: x[0] }, factor: x[1] }, &x[2..])
    }

    fn functions_without_self(x: &[f64]) {
        made::<Scaled<Spring>>(x[0], x[1]) * Spring::with_strength(x[2]).at(x[3])
    }

        fn active_fields_behind_trait_objects(x: &[f64]) {
        let mut terms: Vec<Box<dyn Term>> = vec![Box::new(Spring { stiffness: x[0] }), Box::new(x[1])];
        for term in terms.iter_mut() {
            term.relax(x[2]);
        }
        terms.iter().map(|term| term.energy(x[3])).product()
    }

    fn an_unmarked_trait_with_an_associated_type(x: &[f64]) {
        let spring = Spring { stiffness: x[0] };
        let (position, speed) = spring.advance(spring.advance((x[1], x[2])));
        position * speed * Spring { stiffness: 1.0 }.name().len() as f64
    }
}

marked_cases! {
    fn a_trait_object_in_a_fixed_point(x: &[f64]) {
        equilibrium(&Spring { stiffness: x[0] }, x[1]) * equilibrium(&x[2], x[3])
    }

    fn a_generic_parameter_in_a_checkpointed_loop(x: &[f64]) {
        flight(&Scaled { inner: Spring { stiffness: x[0] }, factor: x[1] }, x[2])
    }
}

#[test]
fn an_impl_without_the_mark_is_an_error() {
    struct Unmarked;

    impl Term for Unmarked {
        fn energy(&self, position: f64) -> f64 {
            position
        }
    }

    #[adjoint]
    fn cost(x: f64, term: &dyn Term) -> f64 {
        term.energy(x) + term.energy(2.0)
    }

    #[adjoint]
    fn of_constants(x: f64, term: &dyn Term) -> f64 {
        x * term.energy(2.0)
    }

    assert!(cost_grad(1.0, &Unmarked).unwrap_err().to_string().contains("put `#[adjoint]` on that `impl` block"));
    assert_eq!(of_constants_grad(1.0, &Unmarked).unwrap(), (2.0, 2.0));
}

#[adjoint]
trait Store {
    fn content(&self, unit: f64) -> f64;

    fn fill(&mut self, amount: f64);
}

#[derive(Differentiable)]
struct Silo(f64);

#[adjoint]
impl Store for Silo {
    fn content(&self, unit: f64) -> f64 {
        self.0.sin() / unit
    }

    fn fill(&mut self, amount: f64) {
        self.0 *= amount;
    }
}

#[adjoint]
fn filled<S: Store + ?Sized>(store: &mut S, amount: f64) -> f64 {
    S::fill(store, amount);
    S::content(store, amount)
}

cases! {
    fn methods_by_their_paths(x: &[f64]) {
        let mut silo = Silo(x[0]);
        Store::fill(&mut silo, x[1]);
        Store::content(&silo, x[2]) * filled(&mut silo, x[3])
    }

    fn the_content_of_a_box(x: &[f64]) {
        let mut store: Box<dyn Store> = Box::new(Silo(x[0]));
        filled(store.as_mut(), x[1]) * store.content(x[2])
    }
}

#[adjoint]
trait Interact<Other: ?Sized> {
    fn with(&self, other: &Other) -> f64;

    fn squared(&self, other: &Other) -> f64 {
        self.with(other).powi(2)
    }
}

#[adjoint]
impl Interact<f64> for Silo {
    fn with(&self, other: &f64) -> f64 {
        self.0 * other
    }
}

#[adjoint]
impl Interact<[f64]> for Silo {
    fn with(&self, others: &[f64]) -> f64 {
        self.0.cos() * others[0] / others[1]
    }
}

#[adjoint]
trait Weigh<Unit = f64> {
    fn weigh(&self, unit: Unit) -> f64;
}

#[adjoint]
impl Weigh<f64> for Silo {
    fn weigh(&self, unit: f64) -> f64 {
        self.0 / unit
    }
}

#[adjoint]
fn both<S: Interact<f64> + Interact<[f64]>>(source: &S, object: &dyn Interact<f64>, x: &[f64]) -> f64 {
    source.with(x) * source.squared(&x[3]) + object.with(&x[4])
}

cases! {
    fn a_generic_trait_with_two_impls(x: &[f64]) {
        let silo = Silo(x[5]);
        silo.with(&x[2]) * silo.squared(x) + both(&silo, &silo, x) * Interact::with(&silo, x) * silo.weigh(x[0])
    }
}
