//! Barriers, pulses, kinks and cuts are found however they are spelt, and by all that needs to know of them.

mod cuts;
mod outside;
mod pulses;
mod rates;
#[path = "../right/support.rs"]
mod support;
mod walls;
