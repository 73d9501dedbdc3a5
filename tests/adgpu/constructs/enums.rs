//! Enums that hold active values.

use adgpu::prelude::*;

#[derive(Clone, Debug, PartialEq, Differentiable)]
enum Shape {
    Point,
    Disc(f64),
    Ring(f64, f64),
    Box { width: f64, height: f64 },
    Labelled(#[constant] &'static str, Box<Shape>),
    Group(Vec<Shape>),
}

#[adjoint]
impl Shape {
    fn area(&self) -> f64 {
        match self {
            Self::Point => 0.0,
            Self::Disc(radius) => radius * radius,
            Self::Ring(outer, inner) => outer * outer - inner.sin(),
            &Self::Box { width, height } => width * height,
            Self::Labelled(_, shape) => shape.area(),
            Self::Group(shapes) => shapes.iter().map(Self::area).sum(),
        }
    }

    fn grow(&mut self, factor: f64) {
        match self {
            Self::Point => *self = Self::Disc(factor),
            Self::Disc(size) | Self::Ring(_, size) | Self::Box { height: size, .. } => *size *= factor,
            Self::Labelled(_, shape) => shape.grow(factor),
            Self::Group(shapes) => shapes.iter_mut().for_each(|shape| shape.grow(factor)),
        }
    }
}

#[adjoint]
fn scene(x: &[f64]) -> Shape {
    let ring = Shape::Labelled("ring", Box::new(Shape::Ring(x[1], x[2])));
    Shape::Group(vec![Shape::Point, Shape::Disc(x[0]), ring, Shape::Box { width: x[3], height: x[4] }])
}

cases! {
    fn a_match_on_a_constructor(x: &[f64]) {
        match Shape::Labelled("inner", Box::new(Shape::Box { width: x[0], height: x[1] })) {
            Shape::Ring(outer, inner) => outer - inner,
            Shape::Labelled(_, shape) => if let Shape::Box { width, height } = *shape { width * height } else { 0.0 },
            _ => 0.0,
        }
    }

    fn recursive(x: &[f64]) {
        scene(x).area().powi(2)
    }

    fn changed_in_place(x: &[f64]) {
        let mut shape = scene(x);
        shape.grow(x[5]);
        shape.area()
    }

    fn a_variable_that_changes_its_variant(x: &[f64]) {
        let (mut shape, mut total) = (Shape::Point, 0.0);
        for &v in x {
            shape = match shape {
                Shape::Disc(radius) if v > 0.0 => Shape::Ring(radius, v),
                Shape::Ring(a, b) => Shape::Box { width: b, height: a * v },
                other => Shape::Disc(other.area() + v),
            };
            if let Shape::Disc(size) | Shape::Box { height: size, .. } = &shape {
                total += size;
            }
        }
        total
    }
}

marked_cases! {
    fn in_a_fixed_point(x: &[f64]) {
        let (shape, mut z) = (scene(x), Shape::Disc(0.0));
        #[fixed_point]
        for _ in 0..100 {
            z = Shape::Disc(0.1 * (shape.area() + z.area()));
        }
        z.area()
    }

    fn in_a_checkpointed_loop(x: &[f64]) {
        let mut shape = scene(x);
        #[checkpoint(snapshots = 2)]
        for _ in 0..5 {
            shape.grow(1.0 + 0.1 * shape.area().sin());
        }
        shape.area()
    }
}

#[test]
fn a_gradient_has_the_variant_of_its_value() {
    let labelled = |width, height| Shape::Labelled("door", Box::new(Shape::Box { width, height }));
    assert_eq!(labelled(2.0, 3.0).area_grad().unwrap(), (6.0, labelled(3.0, 2.0)));
    assert!(Shape::Disc(1.0).area_jvp(&Shape::Point).unwrap_err().to_string().contains("Point"));
}
