#![allow(dead_code)]

#[path = "../../examples/bookshop/shops/mod.rs"]
mod shops;

use join_calculus::ErrorKind;
use shops::one_at_a_time::{End, Shop};

fn address_before_card(shop: &Shop) -> Result<End, ErrorKind> {
    let paying = shop.enter("Mary".into()).wait()?.checkout().wait()?;
    Ok(paying.address("Padua".into()).wait()?)
}

fn after_the_end(end: End) {
    let _ = end.add();
}

fn never_gives_the_address(shop: &Shop) -> Result<(), ErrorKind> {
    shop.visit("Jane".into(), |browsing| {
        Ok(browsing.checkout().wait()?.card(1212).wait()?)
    })
}

async fn never_gives_the_address_async(shop: &Shop) -> Result<(), ErrorKind> {
    shop.visit_async("Alice".into(), async |browsing| {
        let _addressing = browsing.checkout().await?.card(8888).await?;
        Ok(())
    })
    .await
}

fn main() {}
