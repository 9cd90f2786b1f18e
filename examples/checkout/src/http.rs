//! The routes. A handler only makes a call; if its client hangs up, axum drops that call's future.

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use join_calculus::{Error, ErrorKind};

use crate::rules::{Books, Checkout, OrderId, Refusal};

pub fn routes(checkout: Checkout) -> Router {
    Router::new()
        .route("/orders", post(order))
        .route("/orders/{id}/pay/{card}", post(pay))
        .route("/books", get(books))
        .with_state(checkout)
}

/// What a handler fails with.
struct Failure(StatusCode);

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        Self(match refusal {
            Refusal::SoldOut => StatusCode::CONFLICT,
            Refusal::Declined => StatusCode::PAYMENT_REQUIRED,
            Refusal::NoSuchOrder => StatusCode::NOT_FOUND,
        })
    }
}

impl<A> From<Error<A>> for Failure {
    fn from(error: Error<A>) -> Self {
        Self(match error.kind() {
            ErrorKind::Closed => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        })
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        self.0.into_response()
    }
}

async fn order(State(checkout): State<Checkout>) -> Result<Json<OrderId>, Failure> {
    Ok(Json(checkout.order().await??))
}

async fn pay(
    State(checkout): State<Checkout>,
    Path((id, card)): Path<(OrderId, u64)>,
) -> Result<(), Failure> {
    Ok(checkout.pay(id, card).await??)
}

async fn books(State(checkout): State<Checkout>) -> Result<Json<Books>, Failure> {
    Ok(Json(checkout.books().await?))
}
