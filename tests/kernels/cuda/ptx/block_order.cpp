#include "tests/kernels/cuda/ptx/block_order.hpp"

#include <algorithm>
#include <limits>

namespace scatterloc::ptx {
namespace {

/// Bourdoncle's weak topological order: Tarjan's components, each ordered again without its head.
class WeakOrder {
 public:
  explicit WeakOrder(std::vector<BasicBlock>& blocks)
      : blocks_(blocks), numbers_(blocks.size(), unvisited), latches_(blocks.size(), -1) {
    visit(0);
    std::ranges::reverse(order_);
  }

  const std::vector<int>& order() const { return order_; }
  /// The block added at the end of the loop that `head` starts.
  int latch(int head) const { return latches_[head]; }

 private:
  static constexpr int unvisited = 0;
  static constexpr int placed = std::numeric_limits<int>::max();

  /// The lowest number that the block's successors reach.
  int visit_successors(int block) {
    int lowest = placed;
    for (const int successor : {blocks_[block].taken, blocks_[block].next}) {
      if (successor >= 0) {
        lowest = std::min(
            lowest, numbers_[successor] == unvisited ? visit(successor) : numbers_[successor]);
      }
    }
    return lowest;
  }

  int visit(int block) {
    stack_.push_back(block);
    const int number = numbers_[block] = ++count_;
    const int lowest = visit_successors(block);
    if (lowest < number) {
      return lowest;
    }
    for (; stack_.back() != block; stack_.pop_back()) {
      numbers_[stack_.back()] = unvisited;
    }
    stack_.pop_back();
    numbers_[block] = placed;
    if (lowest == number) {
      order_.push_back(latches_[block] = static_cast<int>(blocks_.size()));
      blocks_.push_back({.end = BasicBlock::End::jump, .next = block});
      visit_successors(block);
    }
    order_.push_back(block);
    return placed;
  }

  std::vector<BasicBlock>& blocks_;
  std::vector<int> numbers_, latches_, stack_, order_;
  int count_ = 0;
};

}  // namespace

void order_for_reconvergence(std::vector<BasicBlock>& blocks) {
  const WeakOrder weak(blocks);
  std::vector<int> ranks(blocks.size());
  for (int rank = 0; const int block : weak.order()) {
    ranks[block] = rank++;
  }
  std::vector<BasicBlock> ordered;
  for (const int block : weak.order()) {
    BasicBlock& moved = ordered.emplace_back(std::move(blocks[block]));
    for (int* successor : {&moved.next, &moved.taken}) {
      if (*successor >= 0) {
        const bool via_latch = ranks[*successor] <= ranks[block] && weak.latch(*successor) != block;
        *successor = ranks[via_latch ? weak.latch(*successor) : *successor];
      }
    }
  }
  blocks = std::move(ordered);
}

}  // namespace scatterloc::ptx
