//! Who should own which ward. Every instance works this out from the same bucket, gives up what
//! is no longer its own, and claims what is its own once that is free.

use std::collections::BTreeMap;

use super::leases::Member;

/// The instance for each ward that anyone accepts, given each ward's present owner. A ward moves
/// only if its owner has at least two more than an instance that accepts it.
pub(super) fn share<'a>(
    members: &[&'a Member],
    owners: &BTreeMap<&'a str, Option<&str>>,
) -> BTreeMap<&'a str, &'a str> {
    let takers = |ward: &'a str| (0..members.len()).filter(move |&i| members[i].accepts(ward));
    let name = |index: usize| members[index].holder.instance.as_str();
    let (mut shares, mut free) = (vec![Vec::new(); members.len()], Vec::new());
    for (&ward, &owner) in owners {
        match takers(ward).find(|&index| Some(name(index)) == owner) {
            Some(index) => shares[index].push(ward),
            None => free.push(ward),
        }
    }
    free.sort_by_cached_key(|ward| takers(ward).count());
    for ward in free {
        if let Some(index) = takers(ward).min_by_key(|&index| shares[index].len()) {
            shares[index].push(ward);
        }
    }
    while let Some((from, place, to)) = next_move(members, &shares) {
        let ward = shares[from].remove(place);
        shares[to].push(ward);
    }
    let shares = shares.into_iter().enumerate();
    shares
        .flat_map(|(index, wards)| wards.into_iter().map(move |ward| (ward, name(index))))
        .collect()
}

/// From the fullest to the emptiest: the giver, the ward's place in its share, and the taker. A
/// share's last wards go first, since those may not have been claimed yet.
fn next_move(members: &[&Member], shares: &[Vec<&str>]) -> Option<(usize, usize, usize)> {
    let mut by_load = Vec::from_iter(0..shares.len());
    by_load.sort_by_key(|&index| shares[index].len());
    by_load.iter().rev().find_map(|&from| {
        let is_lighter = |&&to: &&usize| shares[to].len() + 2 <= shares[from].len();
        by_load.iter().take_while(is_lighter).find_map(|&to| {
            let place = (shares[from].iter()).rposition(|ward| members[to].accepts(ward))?;
            Some((from, place, to))
        })
    })
}

#[cfg(test)]
mod tests {
    use super::super::leases::Holder;
    use super::*;

    const WARDS: &str = "a b c d e f g h i j k l";

    fn member(instance: &str, wards: &str) -> Member {
        let instance = instance.to_owned();
        Member {
            holder: Holder { instance, run: 1 },
            wards: wards.split(' ').map(str::to_owned).collect(),
            declined: Default::default(),
            standing_aside: false,
            has_broker: true,
        }
    }

    /// Both strings have a letter for the owner of each ward, or `-`.
    fn plan(members: &[Member], owners: &str) -> String {
        let owner = |index| Some(&owners[index..=index]).filter(|&owner| owner != "-");
        let wards = WARDS.split(' ').enumerate();
        let owners = BTreeMap::from_iter(wards.map(|(index, ward)| (ward, owner(index))));
        let planned = share(&Vec::from_iter(members), &owners);
        let owner = |ward| planned.get(ward).copied().unwrap_or("-");
        WARDS.split(' ').map(owner).collect()
    }

    fn moved(before: &str, after: &str) -> usize {
        (before.chars().zip(after.chars()))
            .filter(|(a, b)| a != b)
            .count()
    }

    #[test]
    fn twelve_wards_go_over_three_then_two_then_three_with_the_fewest_moves() {
        let all = ["X", "Y", "Z"].map(|name| member(name, WARDS));
        let counts = |plan: &str| ['X', 'Y', 'Z'].map(|name| plan.matches(name).count());
        let three = plan(&all, "------------");
        let two = plan(&all[..2], &three);
        let again = plan(&all, &two);
        assert_eq!(counts(&three), [4, 4, 4]);
        assert_eq!((counts(&two), moved(&three, &two)), ([6, 6, 0], 4));
        assert_eq!((counts(&again), moved(&two, &again)), ([4, 4, 4], 4));
        assert_eq!(plan(&all, &again), again);
    }

    #[test]
    fn a_ward_goes_only_to_an_instance_that_lists_it() {
        let members = [member("X", "a b c d e f"), member("Y", "a b k")];
        assert_eq!(plan(&members, "XXXXXX----XX"), "YYXXXX----Y-");
    }

    #[test]
    fn whoever_stands_aside_or_declines_gives_up_its_wards() {
        let mut members = [member("X", "a b c"), member("Y", "a b")];
        members[1].declined.insert("b".to_owned());
        assert_eq!(plan(&members, "YYX---------"), "YXX---------");
        members[0].standing_aside = true;
        assert_eq!(plan(&members, "YXX---------"), "Y-----------");
    }
}
