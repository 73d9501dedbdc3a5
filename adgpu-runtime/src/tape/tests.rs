use std::fmt::Debug;
use std::rc::Rc;

use super::*;

/// Enough entries to reach a chunk of the standard size, and several unless Miri has to interpret them.
const MANY: usize = if cfg!(miri) { 2_500 } else { 100_000 };

/// Records these iterations, each after `between`, and reads them in both directions.
fn check<T: PartialEq + Debug, const K: usize>(len: usize, between: fn(), at: impl Fn(usize) -> (T, [usize; K])) {
    for is_announced in [false, true] {
        with_tape(Policy::KEEP, &mut || {
            let mut recorder = Recorder::start();
            for k in if is_announced { recorder.expecting(false, 0..len) } else { 0..len } {
                between();
                let (entry, positions) = at(k);
                recorder.push(false, entry, positions, [None; K]);
            }
            let run = recorder.finish();
            OnTape::new([usize::MAX; 9]);
            let is_right = |((entry, positions), k): ((&T, _), usize)| {
                std::ptr::from_ref(entry).is_aligned() && (entry, positions) == (&at(k).0, at(k).1)
            };
            assert_eq!((run.iterations(), run.replay([None; K]).flatten().count()), (len, len));
            assert!(run.replay([None; K]).flatten().zip(0..len).all(is_right));
            assert!(run.rewind([None; K]).flatten().zip((0..len).rev()).all(is_right));
        });
    }
}

#[test]
fn entries_of_any_layout_and_any_positions_come_back_in_either_order() {
    #[derive(PartialEq, Debug)]
    #[repr(align(256))]
    struct Aligned(usize);

    for between in [(|| ()) as fn(), || _ = OnTape::new(7_u8)] {
        for len in [0, 1, 2, 4, 5, MANY / 20, MANY] {
            check(len, between, |k| ([k; 3], [3 * k, MANY - k]));
            check(len, between, |k| ([k % 3 == 0; 3], [k / 5]));
            check(len, between, |k| ((), [k * k % 7, k % 2]));
            check(len.min(MANY / 20), between, |k| (Aligned(k), []));
        }
        check(3, between, |k| ([k; 20_000], [k]));
    }
}

#[test]
fn records_are_dropped_with_their_tape() {
    let counted = Rc::new(());
    let (recording, mut recorder) = (Recording::start(), Recorder::start());
    (0..MANY).for_each(|k| recorder.push(false, (counted.clone(), OnTape::new(counted.clone())), [k * k % 11], [None]));
    let taped = recording.finish(recorder.finish());
    with_tape(Policy::KEEP, &mut || _ = OnTape::new(counted.clone()));
    assert_eq!((Rc::strong_count(&counted), taped.record.iterations()), (2 * MANY + 1, MANY));
    drop(taped);
    assert_eq!(Rc::strong_count(&counted), 1);
}

#[test]
fn a_discarded_iteration_takes_its_records_with_it() {
    let counted = Rc::new(());
    with_tape(Policy::TANGENT, &mut || {
        let (before, mut straight, mut jumping) = (OnTape::new(counted.clone()), Recorder::start(), Recorder::start());
        for len in [1, MANY, 0, 3] {
            (0..len).for_each(|_| _ = OnTape::new(counted.clone()));
            straight.push(true, counted.clone(), [], []);
            assert_eq!(Rc::strong_count(&before), 2);
        }
        for _ in 0..9 {
            let entry = jumping.begin(true, None);
            *entry = Some(OnTape::new(counted.clone()));
        }
        assert_eq!(Rc::strong_count(&before), 3);
    });
    assert_eq!(Rc::strong_count(&counted), 1);
}

#[test]
fn what_lies_between_two_cuts_can_be_taken_out() {
    let counted = Rc::new(());
    with_tape(Policy::KEEP, &mut || {
        let (before, mut cut) = (OnTape::new(counted.clone()), Cut::here());
        (0..MANY).for_each(|_| _ = OnTape::new(counted.clone()));
        let (later, after) = (Cut::here(), OnTape::new(counted.clone()));
        // SAFETY: both are on this tape, and no handle to what lies between them has been kept.
        unsafe { cut.remove_until(later) };
        assert_eq!([Rc::strong_count(&before), Rc::strong_count(&after)], [3, 3]);
    });
    assert_eq!(Rc::strong_count(&counted), 1);
}
