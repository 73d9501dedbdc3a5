//! A marked loop runs its body again, with just the passive statements that it depends on.

use adgpu::prelude::*;

/// Makes a test of each `weight`, a passive block, inside either kind of loop.
///
/// The fixed point is so large that no weight would make it look unconverged.
macro_rules! weights {
    (|$x:ident, $w:ident| $($name:ident = $want:literal { $($weight:tt)* })*) => {$(
        #[test]
        #[allow(unused_mut, clippy::all)]
        fn $name() -> adgpu::Result<()> {
            #[adjoint]
            fn settled($x: f64) -> f64 {
                let (mut u, $w) = (300.0, [1.0, 2.0]);
                #[fixed_point]
                for _ in 0..90 {
                    u = 150.0 + 0.5 * u + { $($weight)* };
                }
                u
            }
            #[adjoint]
            fn stepped($x: f64) -> f64 {
                let (mut u, $w) = (0.0, [1.0, 2.0]);
                #[checkpoint(snapshots = 1)]
                for _ in 0..2 {
                    u += { $($weight)* };
                }
                u
            }
            crate::harness::assert_close(&[settled_grad(0.0)?.1, stepped_grad(0.0)?.1], &[2.0 * $want; 2], 1e-10);
            Ok(())
        }
    )*};
}

weights! { |x, w|
    a_local_that_shadows_an_outer_name = 2.0 {
        let mut w = w;
        w.reverse();
        w[0] * x
    }
    a_closure_that_changes_what_it_captures = 3.0 {
        let mut total = w[0];
        let mut add = |v: f64| total += v;
        add(w[1]);
        total * x
    }
    a_closure_that_is_called_through_a_reference = 3.0 {
        let mut total = w[0];
        let mut add = |v: f64| total += v;
        let adder: &mut dyn FnMut(f64) = &mut add;
        adder(w[1]);
        total * x
    }
    a_local_macro = 3.0 {
        let mut total = w[0];
        macro_rules! add { () => { total += w[1] } }
        add!();
        total * x
    }
    a_borrow_that_a_branch_chose = 2.0 {
        let (mut a, mut b) = (w, w);
        let chosen = if w[0] > 0.0 { &mut a } else { &mut b };
        chosen.reverse();
        a[0] * x
    }
    a_borrow_in_a_field = 2.0 {
        let mut copy = w;
        let halves = copy.split_at_mut(0);
        <[f64]>::reverse(halves.1);
        copy[0] * x
    }
    a_borrow_that_is_matched = 3.0 {
        let mut total = Some(w[0]);
        let borrowed = &mut total;
        match borrowed { Some(total) => *total += w[1], None => {} }
        total.unwrap() * x
    }
    a_borrowed_count = 5.0 {
        let mut count = w.len();
        let borrowed: &mut usize = &mut count;
        let again = borrowed;
        std::ops::AddAssign::add_assign(again, 3);
        count as f64 * x
    }
}

#[derive(Clone, Differentiable)]
struct Simulation {
    u: Vector,
    rate: f64,
    #[constant]
    time: f64,
}

impl Simulation {
    #[adjoint(wrt(self, v))]
    fn force(&self, v: f64) -> f64 {
        self.rate * v.cos()
    }

    #[adjoint]
    fn step(&mut self) {
        self.u = &self.u + self.force(self.u[0]) * self.time * self.u.sin();
        self.time += 0.1;
    }

    #[adjoint]
    fn run(&mut self) -> f64 {
        let mut energy = 0.0;
        #[checkpoint(snapshots = 2)]
        for _ in 0..5 {
            self.step();
            self.time *= 0.9;
            energy += self.u.sum() * self.time;
        }
        energy
    }

    #[adjoint]
    fn balance(&self) -> f64 {
        let mut v = 0.0;
        #[fixed_point(tol = 1e-14)]
        for _ in 0..80 {
            v = self.force(v);
        }
        v
    }
}

cases! {
    fn methods_of_self_and_its_constant_fields(x: &Vector) {
        let mut simulation = Simulation { u: x.clone(), rate: x[3], time: 0.1 };
        simulation.run() * simulation.balance()
    }
}
