use rand::prelude::*;

use super::*;

impl Index {
    /// Checks the directory and the counters, and returns every slot.
    pub(in crate::zset) fn check(&self) -> Vec<Slot> {
        assert_eq!(self.directory.len(), 1 << self.depth);
        let deepest = self.directory.iter().filter(|shard| shard.depth() == self.depth);
        assert_eq!(deepest.count(), self.deepest);
        assert!(self.deepest > 0);
        assert_eq!(self.directory.iter().map(Shard::heap_bytes).sum::<usize>(), self.table_bytes);
        for (place, shard) in self.directory.iter().enumerate() {
            assert_eq!(self.slots_at(place).count(), shard.len());
            for slot in self.slots_at(place) {
                assert_eq!(self.owner(slot.hash()), place);
                assert!(self.blocks(slot.hash()).any(|block| block == slot.block()));
            }
        }
        let slots: Vec<_> = self.slots_from(MemberHash(0)).collect();
        assert!(slots.is_sorted_by_key(|slot| slot.hash()));
        assert_eq!(slots.len(), self.len);
        slots
    }

    fn add(&mut self, hash: MemberHash, block: Id) {
        self.insert(self.probe(hash).seek().position, hash, block);
    }
}

#[test]
fn bunched_hashes_keep_the_index_small_and_right() {
    let bunches: [fn(u32) -> u32; 4] =
        [|hash| hash, |hash| hash >> 20, |hash| !(hash >> 20), |_| u32::MAX];
    for bunch in bunches {
        let mut rng = StdRng::seed_from_u64(4);
        let mut index = Index::from_sorted(&[]);
        let mut slots: Vec<_> = (0..3000)
            .map(|_| Slot::new(MemberHash(bunch(rng.random())), Id::new(rng.random_range(0..50))))
            .collect();
        slots.iter().for_each(|slot| index.add(slot.hash(), slot.block()));
        assert!(index.heap_bytes() < 32 * slots.len(), "{}", index.heap_bytes());
        while !slots.is_empty() {
            let mut held = index.check();
            held.sort();
            slots.sort();
            assert_eq!(held, slots);
            slots.shuffle(&mut rng);
            slots
                .drain(..300)
                .for_each(|slot| index.remove(index.position(slot.hash(), slot.block())));
        }
        assert_eq!(index.check(), []);
        assert_eq!(index.depth, 0);
    }
}

#[test]
fn a_table_widens_for_any_id() {
    let mut rng = StdRng::seed_from_u64(5);
    let mut index = Index::from_sorted(&[]);
    let mut slots = Vec::new();
    for id in (1..32).flat_map(|bits| [-2, -1, 0].map(|step: i64| (1 << bits) + step)) {
        let (hash, id) = (MemberHash(rng.random()), Id::new(id as usize));
        index.add(MemberHash(u32::MAX), id);
        index.add(hash, Id::new(0));
        index.repoint(index.position(hash, Id::new(0)), hash, id);
        slots.extend([Slot::new(MemberHash(u32::MAX), id), Slot::new(hash, id)]);
        let mut held = index.check();
        held.sort();
        slots.sort();
        assert_eq!(held, slots);
    }
}
