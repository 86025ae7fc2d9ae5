//! Finding the name that a misspelt one was meant to be.

/// Longer names are not compared, which bounds the work for each candidate.
const LONGEST_NAME: usize = 64;

/// The candidate nearest to `name`, if one is close enough to be a likely slip. Among equals the
/// first in alphabetical order wins, so the result does not depend on the order of `candidates`.
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let wanted = folded(name)?;
    // None for very short names, which one edit turns into unrelated ones.
    let allowed = wanted.len() / 3;
    candidates
        .into_iter()
        .filter(|&candidate| candidate != name)
        .filter_map(|candidate| {
            let letters = folded(candidate)?;
            let may_be_close = letters.len().abs_diff(wanted.len()) <= allowed;
            let distance = may_be_close.then(|| edit_distance(&wanted, &letters))?;
            (distance <= allowed).then_some((distance, candidate))
        })
        .min()
        .map(|(_, candidate)| candidate)
}

/// The letters of a name without case or underscores, so that `toList` finds `to_list`.
fn folded(name: &str) -> Option<Vec<char>> {
    let letters = name.chars().filter(|&c| c != '_');
    (name.len() <= LONGEST_NAME).then(|| letters.flat_map(char::to_lowercase).collect())
}

/// Counts insertions, deletions, replacements and swaps of neighbours.
fn edit_distance(a: &[char], b: &[char]) -> usize {
    let mut older = vec![0; b.len() + 1];
    let mut previous: Vec<usize> = (0..=b.len()).collect();
    let mut row = older.clone();
    for i in 0..a.len() {
        row[0] = i + 1;
        for j in 0..b.len() {
            let replace = previous[j] + usize::from(a[i] != b[j]);
            row[j + 1] = replace.min(previous[j + 1] + 1).min(row[j] + 1);
            if i > 0 && j > 0 && a[i] == b[j - 1] && a[i - 1] == b[j] {
                row[j + 1] = row[j + 1].min(older[j - 1] + 1);
            }
        }
        std::mem::swap(&mut older, &mut previous);
        std::mem::swap(&mut previous, &mut row);
    }
    previous[b.len()]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slips_find_their_name() {
        let names = ["count", "print", "to_list", "x", "len"];
        assert_eq!(closest("cuont", names), Some("count"));
        assert_eq!(closest("prnt", names), Some("print"));
        assert_eq!(closest("toList", names), Some("to_list"));
        assert_eq!(closest("X", names), Some("x"));
    }

    #[test]
    fn unrelated_names_find_nothing() {
        let names = ["count", "x", "len"];
        assert_eq!(closest("y", names), None);
        assert_eq!(closest("total", names), None);
        assert_eq!(closest("len", names), None);
    }
}
