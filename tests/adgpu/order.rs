//! What is evaluated when, and how often, where that shows.

use std::cell::Cell;
use std::iter;

use adgpu::prelude::*;

/// Gives another number each time.
struct Source(f64);

impl Source {
    fn draw(&mut self) -> f64 {
        self.0 = (self.0 * 7.3 + 0.11).fract();
        self.0
    }

    /// It has the name of an operation.
    fn exp(&mut self) -> f64 {
        -self.draw().ln()
    }

    /// It has the name of a standard method that only reads.
    fn get(&mut self) -> usize {
        (6.0 * self.draw()) as usize
    }
}

/// Counts from 0 to 5 and round again, behind a shared reference and the names of methods that only read.
struct Dial(Cell<usize>);

impl Dial {
    fn last(&self) -> usize {
        self.0.replace((self.0.get() + 1) % 6)
    }

    fn cosh(&self) -> f64 {
        self.last() as f64
    }

    fn first(&self) -> usize {
        Some(self).map_or(0, Self::last)
    }

    /// This one does only read.
    fn len(&self) -> usize {
        self.0.get().pow(2)
    }
}

#[derive(Clone, Copy, Differentiable)]
struct Walker(f64);

impl Walker {
    #[adjoint]
    fn stride(&mut self) -> f64 {
        self.0 = 2.0 * self.0.sin();
        self.0
    }

    #[adjoint(wrt(self, other))]
    fn gap(self, other: f64) -> f64 {
        (self.0 - other) * other
    }
}

#[adjoint]
fn doubled_first(v: &mut [f64]) -> usize {
    v[0] *= 2.0;
    0
}

cases! {
    fn take_makes_no_item_beyond_its_last(x: &[f64]) {
        let mut source = Source(0.4);
        let accepted: f64 = iter::repeat_with(|| source.draw()).map(|r| r * x[0]).filter(|v| *v > 0.1).take(3).sum();
        let table = [1.0, 2.0];
        let looked_up: f64 = (0..6).map(|i| table[i]).map(|t| t * x[2]).filter(|v| *v > 0.0).take(2).sum();
        accepted * looked_up + source.draw() * x[1]
    }

    fn a_receiver_comes_before_its_arguments(x: &[f64]) {
        let (mut walker, mut source) = (Walker(x[0]), Source(0.4));
        walker.gap(walker.stride()) * Walker(source.draw()).gap(x[1] * source.draw())
    }

    fn an_iterator_comes_before_the_arguments_of_its_methods(x: &Vector) {
        let mut source = Source(0.4);
        let folded = [source.draw(), source.draw()].into_iter().fold(source.draw() * x[0], |a, r| a * r + x[1]);
        let paired: f64 = [source.draw(), source.draw()].into_iter().zip(x * source.draw()).map(|(r, v)| r.sin() * v).sum();
        folded * paired
    }

    fn a_list_comes_before_its_index(x: &[f64]) {
        let mut v = x.to_vec();
        v.clone()[doubled_first(&mut v)] * v[0]
    }

    fn the_default_of_map_or_comes_first(x: &[f64]) {
        let mut scale = x[0];
        let first = Some(x[1]).map_or({ scale *= 2.0; scale }, |v| v * scale);
        first * scale
    }

    fn the_else_of_a_let_chain_sees_none_of_its_names(x: &[f64]) {
        let (h, candidate) = (x[0], Some(x[1]));
        if let Some(h) = candidate && h > 0.0 { h * x[2] } else { h * x[3] }
    }

    fn collect_into_an_option_stops_at_the_first_none(x: &[f64]) {
        let mut seen = 0.0;
        let roots = x.iter().map(|v| { seen += v; if *v > 0.0 { Some(v.sqrt()) } else { None } }).collect::<Option<Vec<f64>>>();
        match roots { Some(roots) => roots[0], None => seen * seen }
    }

    fn methods_with_the_names_of_readers_run_every_time(x: &Vector) {
        let mut source = Source(0.4);
        let mut places = [0, 1, 1, 0, 1].into_iter();
        let found = x[places.position(|k| k == 1).unwrap()] * x[places.position(|k| k == 1).unwrap()];
        x.map(|v| v * source.exp()).norm_squared() + x[source.get()] * x[source.get()] + found
    }

    fn so_do_those_that_change_a_cell(x: &Vector) {
        let dial = Dial(Cell::new(0));
        let mut v = x.to_vec();
        let _ = dial.last();
        let pair = x[dial.last()] * x[dial.last()].sin();
        v[dial.last()] = x[dial.last()] * pair;
        let _ = x[dial.last()].sin();
        let first = Some(x[0]).map_or(dial.cosh(), |v| v * dial.cosh());
        x.map(|v| v * dial.cosh()).norm_squared() * first + v[4]
    }

    fn a_cell_is_changed_in_the_order_of_the_source(x: &Vector) {
        let dial = Dial(Cell::new(1));
        let folded = [dial.cosh(), dial.cosh()].into_iter().fold(dial.cosh() * x[0], |a, r| a * r + x[1]);
        let paired: f64 = [dial.cosh(), dial.cosh()].into_iter().zip(x * dial.cosh()).map(|(r, v)| r.sin() * v).sum();
        let gap = Walker(dial.cosh()).gap(x[1] * dial.cosh()) + Walker(dial.len() as f64).gap(x[2] * dial.cosh());
        folded + paired + gap + x[dial.first()] * x[dial.first()]
    }

    fn an_iterator_that_is_made_early_keeps_what_it_borrows(x: &[f64]) {
        let dial = Dial(Cell::new(1));
        [dial.cosh(), dial.cosh()].to_vec().iter().fold(dial.cosh() * x[0], |a, r| a * r + x[1])
    }

    fn a_harmless_namesake_changes_nothing(x: &[f64]) {
        let rows = vec![x.to_vec(); Dial(Cell::new(2)).len()];
        let (head, tail) = rows[rows.len() - 1].split_at(1);
        head[0] * tail[0]
    }

    fn a_cast_is_an_operand_as_a_whole(x: &Vector) {
        let mut copies = vec![x.clone()];
        copies.resize(3, x * f64::powf(x.len() as f64, x[0]));
        copies[2].dot(&copies[1])
    }
}

#[test]
fn collect_into_an_unnamed_option_stops_too() {
    #[adjoint]
    fn cost(x: &[f64]) -> f64 {
        let mut seen = 0.0;
        let roots: Option<Vec<f64>> = x
            .iter()
            .map(|v| {
                seen += v;
                if *v > 0.0 { Some(v.sqrt()) } else { None }
            })
            .collect();
        match roots {
            Some(roots) => roots[0],
            None => seen * seen,
        }
    }
    assert_eq!(cost_grad(&[4.0, 1.0]).ok(), Some((2.0, vec![0.25, 0.0])));
    assert_eq!(cost_grad(&[-3.0, 1.0]).ok(), Some((9.0, vec![-6.0, 0.0])));
}

#[test]
fn so_does_one_whose_closure_changes_a_cell() {
    #[adjoint]
    fn cost(x: &[f64], dial: &Dial) -> f64 {
        let doubles: Option<Vec<f64>> = x.iter().map(|v| if dial.last() != 1 { Some(2.0 * v) } else { None }).collect();
        let first = if let Some(doubles) = doubles { doubles[0] } else { x[0] };
        first * dial.cosh()
    }
    assert_eq!(cost_grad(&[3.0], &Dial(Cell::new(0))).ok(), Some((6.0, vec![2.0])));
    assert_eq!(cost_grad(&[3.0; 4], &Dial(Cell::new(0))).ok(), Some((6.0, vec![2.0, 0.0, 0.0, 0.0])));
}
