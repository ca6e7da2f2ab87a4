//! Owns the tests and benchmarks of gwp, and has the code in its manual compiled and run.

/// One module for each page, so that a failure names it.
macro_rules! pages {
    ($($name:ident $path:literal)*) => {$(
        #[cfg(doctest)]
        #[doc = include_str!($path)]
        mod $name {}
    )*};
}

pages! {
    readme "../README.md"
    crate_readme "../gwp-runtime/README.md"
    architecture "../docs/architecture.md"
    averaging "../docs/averaging.md"
    ensembles "../docs/ensembles.md"
    fields "../docs/fields.md"
    limits "../docs/limits.md"
    mathematics "../docs/mathematics.md"
    methods "../docs/methods.md"
    packets "../docs/packets.md"
    performance "../docs/performance.md"
    potentials "../docs/potentials.md"
    results "../docs/results.md"
    states "../docs/states.md"
    tutorial "../docs/tutorial.md"
    waves "../docs/waves.md"
}
