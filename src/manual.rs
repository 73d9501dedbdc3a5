//! Compiles and runs the Rust in the README and in `docs/`.

macro_rules! pages {
    ($($name:ident $path:literal)*) => { $(#[doc = include_str!($path)] mod $name {})* };
}

pages! {
    readme "../README.md"
    accuracy "../docs/accuracy.md"
    architecture "../docs/architecture.md"
    custom_rules "../docs/custom-rules.md"
    examples "../docs/examples.md"
    files "../docs/files.md"
    gpu "../docs/gpu.md"
    hessians "../docs/hessians.md"
    interoperation "../docs/interoperation.md"
    marked_loops "../docs/marked-loops.md"
    minimising "../docs/minimising.md"
    operations "../docs/operations.md"
    own_types "../docs/own-types.md"
    performance "../docs/performance.md"
    random_programs "../docs/random-programs.md"
    solvers "../docs/solvers.md"
    writing "../docs/writing.md"
}
