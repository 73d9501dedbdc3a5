//! Arrays as values: making, reading, writing and printing them.

use adgpu_runtime::prelude::*;

use crate::harness::{LARGE, matrices, vectors};

#[test]
fn constructors_agree() -> adgpu_runtime::Result<()> {
    let elements = [0.0, 1.0, 2.0];
    let x = Vector::from_fn(3, |i| i as f64);
    for same in [elements.into(), elements[..].into(), elements.to_vec().into(), elements.iter().collect::<Vector>()] {
        assert_eq!(x, same);
    }
    assert_eq!(Matrix::identity(2), Matrix::from_vec(2, 2, vec![1.0, 0.0, 0.0, 1.0])?);
    assert_eq!(Matrix::from([elements, elements]), x.broadcast_rows(2));
    assert_eq!(Matrix::zeros(2, 3), Matrix::filled(2, 3, 0.0));
    assert_ne!(Matrix::zeros(2, 3), Matrix::zeros(3, 2));
    assert!(Vector::default().is_empty() && Matrix::default().is_empty());
    assert_eq!((x.to(&Device::best())?, x.device()), (x, Device::cpu()));
    Ok(())
}

#[test]
fn a_vec_comes_and_goes_without_a_copy() {
    let elements = vec![1.0, 2.0, 3.0];
    let address = elements.as_ptr();
    let x = Vector::from(elements);
    assert_eq!(Vec::from(x.slice(1..)), [2.0, 3.0]);
    let back = Vec::from(x);
    assert_eq!(back.as_ptr(), address);
    let last_view = Vector::from(back).slice(1..2);
    assert_eq!(Vec::from(last_view), [2.0]);
}

#[test]
fn views_share_elements_until_one_is_written() {
    let mut a = Matrix::from_fn(3, 4, |i, j| (10 * i + j) as f64);
    let (transpose, mut col, block) = (a.t(), a.col(2), a.block(1.., 2..=3));
    assert!([&transpose[(2, 1)], &col[1], &block[(0, 0)]].into_iter().all(|x| std::ptr::eq(x, &a[(1, 2)])));
    a[(1, 2)] = -1.0;
    col[0] = -2.0;
    assert_eq!((a[(1, 2)], a[(0, 2)], transpose[(2, 1)], block[(0, 0)]), (-1.0, 2.0, 12.0, 12.0));
    assert_eq!(col.to_vec(), [-2.0, 12.0, 22.0]);
    a.set_row(0, &a.row(2));
    assert_eq!(a.col(3).to_vec(), [23.0, 13.0, 23.0]);
}

#[test]
fn a_write_to_a_broadcast_changes_one_element() {
    let mut a = Vector::from([1.0, 2.0]).broadcast_rows(2);
    a[(0, 0)] = 5.0;
    assert_eq!(a.to_vec(), [5.0, 2.0, 1.0, 2.0]);
}

#[test]
fn iterators_run_both_ways_in_every_layout() {
    let elements = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
    for mut x in vectors::<f64>(&elements) {
        assert!(x.iter().rev().eq(elements.iter().rev()) && x.iter().skip(2).len() == 4);
        x.iter_mut().for_each(|x| *x *= 2.0);
        assert_eq!(x.iter().nth(4), Some(&10.0));
        assert!(x.into_iter().eq(elements.map(|x| 2.0 * x)));
    }
    for a in matrices::<f64>(&elements, 2, 3) {
        assert!(a.iter().eq(&elements) && a.iter().rev().eq(elements.iter().rev()));
        assert!(a.into_iter().eq(elements));
    }
}

#[test]
fn threads_write_their_own_clones() {
    let x = Vector::zeros(LARGE);
    std::thread::scope(|scope| {
        for k in 1..5 {
            let x = &x;
            scope.spawn(move || {
                let mut y = x.clone();
                y[k] = k as f64;
                assert_eq!(y.sum(), k as f64);
            });
        }
    });
    assert_eq!(x.norm(), 0.0);
}

#[test]
fn text_follows_the_format_and_cuts_large_arrays() {
    let x = Vector::from([1.0, 2.5]);
    assert_eq!(format!("{x} {x:?} {x:5.2} {}", Vector::default()), "[1, 2.5] [1.0, 2.5] [ 1.00,  2.50] []");
    assert_eq!(format!("{0}|{0:?}", Matrix::identity(2)), "[[1, 0],\n [0, 1]]|[[1.0, 0.0], [0.0, 1.0]]");
    assert_eq!(Vector::from_fn(1001, |i| i as f64).to_string(), "[0, 1, 2, …, 998, 999, 1000]");
}
