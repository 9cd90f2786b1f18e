//! The routes. A handler only makes a call; if its client hangs up, axum drops that call's future.

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Json, Router};

use crate::rules::{Books, Checkout, OrderId, Payment};

pub fn routes(checkout: Checkout) -> Router {
    Router::new()
        .route("/orders", post(order))
        .route("/orders/{id}/pay/{card}", post(pay))
        .route("/books", get(books))
        .with_state(checkout)
}

fn broken<A>(_: join_calculus::Error<A>) -> StatusCode {
    StatusCode::INTERNAL_SERVER_ERROR
}

async fn order(State(checkout): State<Checkout>) -> Result<Json<OrderId>, StatusCode> {
    let id = checkout.order().await.map_err(broken)?;
    id.map(Json).ok_or(StatusCode::CONFLICT)
}

async fn pay(
    State(checkout): State<Checkout>,
    Path((id, card)): Path<(OrderId, u64)>,
) -> StatusCode {
    match checkout.pay(id, card).await {
        Ok(Payment::Accepted) => StatusCode::OK,
        Ok(Payment::Declined) => StatusCode::PAYMENT_REQUIRED,
        Ok(Payment::NoSuchOrder) => StatusCode::NOT_FOUND,
        Err(error) => broken(error),
    }
}

async fn books(State(checkout): State<Checkout>) -> Result<Json<Books>, StatusCode> {
    checkout.books().await.map(Json).map_err(broken)
}
