//! One stable sort for all kinds of item.
//!
//! The standard library's is compiled anew for each item and each key, at a cost that shows in a user's first build.

use std::cmp::Ordering;

use rustc_hash::FxHashMap;

/// Up to this length, insertion is faster and allocates nothing.
const SHORT: usize = 16;

pub(crate) fn sort_by<T: Clone>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering) {
    if items.len() > SHORT {
        let (order, unsorted) = (order(items.len(), &|i, j| compare(&items[i], &items[j])), items.to_vec());
        for k in 0..items.len() {
            items[k].clone_from(&unsorted[order[k]]);
        }
        return;
    }
    for mut k in 1..items.len() {
        while k > 0 && compare(&items[k - 1], &items[k]).is_gt() {
            items.swap(k - 1, k);
            k -= 1;
        }
    }
}

pub(crate) fn sort_by_key<T: Clone, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K) {
    sort_by(items, |a, b| key(a).cmp(&key(b)));
}

pub(crate) fn sort<T: Clone + Ord>(items: &mut [T]) {
    sort_by(items, T::cmp);
}

/// By their keys, so that the order of a sum does not depend on a hash.
pub(crate) fn sorted<K: Copy + Ord, V: Copy>(map: FxHashMap<K, V>) -> Vec<(K, V)> {
    let mut entries = Vec::from_iter(map);
    sort_by_key(&mut entries, |entry| entry.0);
    entries
}

/// The numbers below `count`, from the least to the greatest by `compare`.
pub(crate) fn order(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut order: Vec<_> = (0..count).collect();
    order.sort_by(|&i, &j| compare(i, j));
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_keys_keep_their_order_as_in_the_standard_sort() {
        for length in [0, 1, 2, SHORT, SHORT + 1, 1000] {
            let mut ours: Vec<_> = (0..length).map(|k| ((k + 3) * (k + 3) % 11, length - k)).collect();
            let mut expected = ours.clone();
            sort_by_key(&mut ours, |item| item.0);
            expected.sort_by_key(|item| item.0);
            assert_eq!(ours, expected);
        }
    }
}
