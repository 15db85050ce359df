//! A rectangle of the grid, with the frames that touch it and the method for them.

use pixels::{Rect, Size};

use super::method::Method;
use super::partition::Part;
use super::plan::Plan;
use crate::appendix_a::Clipping;
use crate::blocks::BLOCK;
use crate::efficiency::Efficiency;
use crate::frame::Frame;
use crate::restore::RejectionModel;
use crate::weights::Weights;

pub(super) struct Section {
    pub rect: Rect,
    /// The indices of its frames, in rising order. All that follows is in that order.
    pub members: Vec<usize>,
    pub weights: Weights,
    pub plan: Plan,
}

impl Section {
    /// `all` are the frames of the whole stack.
    pub fn new(Part { rect, members }: Part, all: &[Frame<'_>], method: Method) -> Self {
        let frames = Vec::from_iter(members.iter().map(|&index| &all[index]));
        let weights = Weights::of(&frames);
        let (plan, weights) = match method {
            Method::Mean => (Plan::Mean, weights),
            // Appendix A's stack has the narrowed weights throughout, also where nothing is clipped.
            Method::Trimmed(clipping) => {
                let weights = weights.narrowed_for(clipping);
                let clipping = Clipping { exponent: 1.0, ..clipping };
                let rms = Vec::from_iter(frames.iter().map(|frame| frame.typical_noise().pixel));
                let efficiency = Efficiency::simulate(clipping, &weights.typical, &rms);
                (Plan::Trimmed(clipping, efficiency), weights)
            }
            Method::Restored { clipping, threshold } => {
                let model = RejectionModel::new(rect, &frames, &weights, clipping, threshold);
                (Plan::Restored(model), weights)
            }
        };
        Self { rect, members, weights, plan }
    }

    /// Its own among `all`.
    pub fn frames<'s, 'a>(&self, all: &'s [Frame<'a>]) -> Vec<&'s Frame<'a>> {
        self.members.iter().map(|&index| &all[index]).collect()
    }

    pub fn holds(&self, [x, y]: [usize; 2]) -> bool {
        self.rect.contains(x, y)
    }

    pub fn model(&self) -> Option<&RejectionModel> {
        if let Plan::Restored(model) = &self.plan { Some(model) } else { None }
    }

    /// As [`Stacker::response`](super::Stacker::response), for its own frames.
    pub fn response(&self) -> (&[f64], f64) {
        match &self.plan {
            Plan::Trimmed(_, efficiency) => {
                (&efficiency.effective_weights, efficiency.excess_noise)
            }
            Plan::Mean | Plan::Restored(_) => (&self.weights.typical, 1.0),
        }
    }

    /// The pixels around a tile that its result depends on, on a `grid` of this size. Sideways it
    /// is whole blocks.
    pub fn margin(&self, grid: Size) -> Size {
        // An odd last column goes with the boxes of the two before it.
        let odd = if grid.width % BLOCK.width == 1 { 2 } else { 0 };
        self.model().map_or(Size::default(), |model| {
            Size::new((model.reach() + odd).next_multiple_of(BLOCK.width), model.reach())
        })
    }
}
