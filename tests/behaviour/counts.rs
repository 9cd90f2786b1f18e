//! Counts and ranges.

use std::time::Duration;

use join_calculus::{ErrorKind, join};

use crate::common::{Log, kind};
use crate::polling::Task;

const PAIR: usize = 2;

join! {
    def Counting {
        parties: usize;
        log: Log;
        bag Want(u8, usize);
        bag Cell(u8);

        call arrive(name: char) -> String;
        call leader() -> usize;
        call follower();
        msg want(id: u8, count: usize);
        msg part(id: u8, part: char);
        msg row(row: u8);
        call drain(most: usize) -> Vec<u8>;
        msg left(key: u8, n: u8);
        msg right(key: u8);
        call double() -> u8;
        msg job(is_urgent: bool, n: u8);

        init new(parties: usize, log: Log) => Cell(1) & Cell(2) & Cell(3);

        arrive(names) * self.parties => reply(String::from_iter(names));
        rest @ follower() * (0..) & me @ leader() => {
            let count = rest.len();
            rest.into_iter().for_each(|follower| follower.reply(()));
            me.reply(count)
        };
        want(id, count) => Want(id, count);
        Want(id, count) & part(id, parts) * count => self.log.add(format!("{id} {}", String::from_iter(parts)));
        drain(most) & row(rows @ 1..) * (1..=most) => reply(rows);
        left(key, ns) * PAIR & right(key) * 2 => self.log.add(format!("{key} {ns:?}"));
        job(_, any) * (2..=3) & job(true, urgent) * 2 => self.log.add(format!("{any:?} {urgent:?}"));
        keep Cell(cells) * 2 & double() => reply(cells.into_iter().map(|cell| { *cell *= 2; *cell }).sum());
    }
}

fn counting() -> (Counting, Log) {
    let log = Log::default();
    (Counting::new(3, log.clone()), log)
}

tests! {
    fn counted_calls_all_get_the_reply() {
        let (site, _) = counting();
        let (first, gone) = (Task::waiting(site.arrive('a')), Task::waiting(site.arrive('x')));
        drop(gone);
        assert_eq!(kind(site.arrive('y').wait_timeout(Duration::ZERO)), ErrorKind::TimedOut);
        let second = Task::waiting(site.arrive('b'));
        assert_eq!(site.arrive('c').try_now().unwrap(), "abc");
        assert_eq!([first, second].map(|task| task.result().unwrap()), ["abc"; 2]);
    }

    fn a_count_of_zero_is_no_reaction() {
        let site = Counting::new(0, Log::default());
        assert_eq!(kind(site.arrive('a').try_now()), ErrorKind::WouldBlock);
    }

    fn named_counted_calls_are_a_vec_of_replies() {
        let (site, _) = counting();
        assert_eq!(site.leader().try_now().unwrap(), 0);
        let followers = [(); 2].map(|()| Task::waiting(site.follower()));
        assert_eq!(site.leader().try_now().unwrap(), 2);
        followers.into_iter().for_each(|task| task.result().unwrap());
    }

    fn a_count_may_come_from_a_variable_and_go_by_key() {
        let (site, log) = counting();
        site.want(1, 3).unwrap();
        for (id, part) in [(1, 'a'), (2, 'x'), (1, 'b'), (2, 'y'), (2, 'z'), (1, 'c'), (1, 'd')] {
            site.part(id, part).unwrap();
        }
        site.want(2, 2).unwrap();
        site.want(3, 0).unwrap();
        assert_eq!(log.take(), ["1 abc", "2 xy", "3 "]);
    }

    fn a_range_takes_as_many_as_there_are() {
        let (site, _) = counting();
        let waiting = Task::waiting(site.drain(9));
        (0..3).for_each(|row| site.row(row).unwrap());
        assert_eq!(waiting.result().unwrap(), [1, 2]);
        (3..8).for_each(|row| site.row(row).unwrap());
        assert_eq!(site.drain(3).try_now().unwrap(), [3, 4, 5]);
        assert!(site.drain(0).try_now().is_err());
        assert_eq!(site.drain(3).try_now().unwrap(), [6, 7]);
    }

    fn counted_molecules_may_share_a_key_among_themselves() {
        let (site, log) = counting();
        [(1, 10), (2, 20), (2, 21), (2, 22), (1, 11)].into_iter().for_each(|(k, n)| site.left(k, n).unwrap());
        [1, 2, 3, 2, 1].into_iter().for_each(|key| site.right(key).unwrap());
        assert_eq!(log.take(), ["2 [20, 21]", "1 [10, 11]"]);
    }

    fn a_count_that_takes_anything_leaves_a_choosier_one_its_molecules() {
        let (site, log) = counting();
        (1..=4).for_each(|n| site.job(n <= 2, n).unwrap());
        assert_eq!(log.take(), ["[3, 4] [1, 2]"]);
    }

    fn counted_molecules_may_be_kept() {
        let (site, _) = counting();
        assert_eq!([6, 12], [(); 2].map(|()| site.double().try_now().unwrap()));
    }
}
