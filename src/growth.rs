//! How the long lists of a subject grow.

use std::collections::VecDeque;

/// Pushes, growing a full list to the next of `tiers`, and by a quarter beyond those.
///
/// Doubling would waste a third of each list, and small steps leave holes in the heap when
/// thousands of subjects grow together. So a list starts small, for a subject that may never send
/// more, and then goes straight to the size that it usually settles at.
pub fn push_in_tiers<T>(list: &mut VecDeque<T>, item: T, tiers: &[usize]) {
    let length = list.len();
    if length == list.capacity() {
        let tier = tiers.iter().find(|&&tier| tier > length);
        list.reserve_exact(tier.map_or(length / 4 + 1, |tier| tier - length));
    }
    list.push_back(item);
}

/// Gives back the room that a list once needed, so that a subject does not keep its largest size.
pub fn shrink_if_roomy<T>(list: &mut VecDeque<T>, least: usize) {
    let needed = least.max(list.len() + list.len() / 4);
    if list.capacity() > needed + needed / 2 {
        list.shrink_to(needed);
    }
}
