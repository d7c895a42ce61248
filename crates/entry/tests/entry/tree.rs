//! The known answers are the test values of Certificate Transparency's implementation of RFC 6962.

use grantlog_entry::{Tree, proves_consistency, proves_inclusion};
use grantlog_model::Bytes32;

const LEAVES: [&str; 8] =
    ["", "00", "10", "2021", "3031", "40414243", "5051525354555657", "606162636465666768696a6b6c6d6e6f"];

fn hashes(text: &str) -> Vec<Bytes32> {
    text.split_whitespace().map(|hash| hash.parse().unwrap()).collect()
}

#[test]
fn roots_and_proofs_match_the_published_values() {
    let mut tree = Tree::default();
    LEAVES.iter().for_each(|leaf| tree.push(&hex::decode(leaf).unwrap()));
    let roots = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855
                 6e340b9cffb37a989ca544e6bb780a2c78901d3fb33738768511a30617afa01d
                 fac54203e7cc696cf0dfcb42c92a1d9dbaf70ad9e621f4bd8d98662f00e3c125
                 aeb6bcfe274b70a14fb067a5e5578264db0fa9b51af5e0ba159158f329e06e77
                 d37ee418976dd95753c1c73862b9398fa2a2cf9b4ff0fdfe8b30cd95209614b7
                 4e3bbb1f7b478dcfe71fb631631519a3bca12c9aefca1612bfce4c13a86264d4
                 76e67dadbcdf1e10e1b74ddc608abd2f98dfb16fbce75277b5232a127f2087ef
                 ddb89be403809e325750d3d263cd78929c2942b7942a34b77e122c9594a74c8c
                 5dc9da79a70659a9ad559cb701ded9a2ab9d823aad2f4960cfe370eff4604328";
    assert_eq!((0..=8).map(|size| tree.root(size).unwrap()).collect::<Vec<_>>(), hashes(roots));
    let first = "96a296d224f285c67bee93c30f8a309157f0daa35dc5b87e410b78630a09cfc7
                 5f083f0a1a33ca076a95279832580db3e0ef4584bdff1f54c8a360f50de3031e
                 6b47aaf29ee3c2af9af889bc1fb9254dabd31177f16232dd6aab035ca39bf6e4";
    assert_eq!(tree.inclusion(0, 8).unwrap(), hashes(first));
    assert_eq!(tree.consistency(1, 8).unwrap(), hashes(first));
    let sixth = "bc1a0643b12e4d2d7c77918f44e0f4f79a838b6cf9ec5b5c283e1f4d88599e6b
                 ca854ea128ed050b41b35ffc1b87b8eb2bde461e9e3b5596ece6b9d5975a0ae0
                 d37ee418976dd95753c1c73862b9398fa2a2cf9b4ff0fdfe8b30cd95209614b7";
    assert_eq!(tree.inclusion(5, 8).unwrap(), hashes(sixth));
    let three_to_eight = "0298d122906dcfc10892cb53a73992fc5b9f493ea4c9badb27b791b4127a7fe7
                          07506a85fd9dd2f120eb694f86011e5bb4662e5c415a62917033d4a9624487e7
                          fac54203e7cc696cf0dfcb42c92a1d9dbaf70ad9e621f4bd8d98662f00e3c125
                          6b47aaf29ee3c2af9af889bc1fb9254dabd31177f16232dd6aab035ca39bf6e4";
    assert_eq!(tree.consistency(3, 8).unwrap(), hashes(three_to_eight));
}

/// A proof with one hash altered, for each hash; one that is a hash too long; and one that is a hash too short.
fn spoilt(proof: &[Bytes32]) -> Vec<Vec<Bytes32>> {
    let altered = |at| proof.iter().enumerate().map(|(index, hash)| if index == at { WRONG } else { *hash }).collect();
    let mut all: Vec<Vec<_>> = (0..proof.len()).map(altered).collect();
    all.push([proof, &[WRONG]].concat());
    all.extend(proof.split_last().map(|(_, shorter)| shorter.to_vec()));
    all
}

const WRONG: Bytes32 = Bytes32([7; 32]);

#[test]
fn every_proof_holds_and_no_spoilt_one_does() {
    let mut tree = Tree::default();
    (0..20).for_each(|leaf| tree.push(&[leaf]));
    let head = |size| (size, tree.root(size).unwrap());
    for size in 1..=20 {
        for index in 0..size {
            let (proof, leaf) = (tree.inclusion(index, size).unwrap(), [index as u8]);
            assert!(proves_inclusion(&proof, &leaf, index, head(size)));
            assert!(!proves_inclusion(&proof, &[99], index, head(size)));
            assert!(!proves_inclusion(&proof, &leaf, index + 1, head(size)));
            assert!(!spoilt(&proof).iter().any(|proof| proves_inclusion(proof, &leaf, index, head(size))));

            let (proof, old) = (tree.consistency(index + 1, size).unwrap(), head(index + 1));
            assert!(proves_consistency(&proof, old, head(size)));
            assert!(!proves_consistency(&proof, (old.0, WRONG), head(size)));
            assert!(!proves_consistency(&proof, old, (size, WRONG)));
            assert!(!spoilt(&proof).iter().any(|proof| proves_consistency(proof, old, head(size))));
        }
    }
    assert_eq!((tree.root(21), tree.inclusion(0, 21), tree.consistency(5, 4)), (None, None, None));
}
