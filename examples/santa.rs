//! The Santa Claus problem. Santa sleeps until all nine reindeer are back, or three of his ten
//! elves need him. The reindeer go first.

use std::thread;

use join_calculus::{ErrorKind, Reply, join};

const REINDEER: usize = 9;
const ELVES: usize = 10;
const YEARS: usize = 20;
const VISITS: usize = 30;

#[derive(Debug, Default)]
struct Diary {
    deliveries: usize,
    meetings: usize,
}

join! {
    def Pole {
        state Santa(Diary);
        bag Team(Vec<Reply<()>>);

        call reindeer();
        msg elf(visits_left: usize);
        call retire() -> Diary;

        init new() => Santa(Diary::default());

        // The team gathers without Santa. A rule of states and bags then goes before any request.
        back @ reindeer() * REINDEER => Team(back);
        keep Santa(diary) & Team(team) => {
            diary.deliveries += 1;
            team.into_iter().for_each(|reindeer| reindeer.reply(()));
        };

        keep Santa(diary) & elf(visits) * 3 => {
            diary.meetings += 1;
            for left in visits.into_iter().filter(|&left| left > 1) {
                emit!(elf(left - 1));
            }
        };

        Santa(diary) & retire() => reply(diary);
    }
}

pub(crate) fn main() -> Result<(), ErrorKind> {
    let pole = Pole::new();
    thread::scope(|scope| -> Result<(), ErrorKind> {
        let holiday = || (0..YEARS).try_for_each(|_| pole.reindeer().wait());
        let herd = [(); REINDEER].map(|()| scope.spawn(holiday));
        (0..ELVES).try_for_each(|_| pole.elf(VISITS))?;
        herd.into_iter()
            .try_for_each(|reindeer| Ok(reindeer.join().expect("it does not panic")?))
    })?;
    let diary = pole.retire().wait()?;
    println!("{diary:?}");
    assert_eq!(diary.deliveries, YEARS);
    // The last one or two elves may be left without a third.
    assert!((ELVES - 2) * VISITS <= diary.meetings * 3 && diary.meetings * 3 <= ELVES * VISITS);
    Ok(())
}
