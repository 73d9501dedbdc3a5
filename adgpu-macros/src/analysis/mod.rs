//! What is active, and the ways in which a derivative could get lost.

pub mod activity;
pub mod declarations;
pub mod escape;
pub mod hazards;
pub mod origins;
pub mod refusal;
pub mod sources;
pub mod survey;
