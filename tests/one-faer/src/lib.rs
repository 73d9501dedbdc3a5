//! Cargo builds faer again whenever a crate under it gets another feature. This crate turns on all that adgpu's
//! optional features and tests turn on there, so every build that includes it shares one faer.
