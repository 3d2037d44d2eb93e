// The record of one function call's arithmetic, which is swept backwards for its adjoint.
#pragma once

#include <functional>
#include <vector>

#include "dalab/views.hpp"

namespace dalab::ad {

/// Node 0 stands for all constants, and the inputs follow it. Its storage is the calling thread's,
/// so a thread has one tape at a time, and no other thread may write to it.
class DALAB_API Tape {
 public:
  struct Node {
    double slope_a;
    double slope_b;
    std::uint32_t a;
    std::uint32_t b;
  };

  explicit Tape(std::size_t inputs);
  ~Tape();
  Tape(const Tape&) = delete;
  Tape& operator=(const Tape&) = delete;

  [[gnu::always_inline]] std::uint32_t push(const Node& node) {
    const std::size_t place = used_++;
    if (place == capacity_) [[unlikely]]
      grow();
    nodes_[place] = node;
    return static_cast<std::uint32_t>(place);
  }

  /// A linear map of these nodes, given by its transpose. Returns the first of its results' nodes.
  using Transpose = std::function<void(ConstSpan weights, Span gradient)>;
  std::uint32_t push_block(std::vector<std::uint32_t> inputs, std::size_t results,
                           Transpose transpose);

  /// A zero for each node, to which the caller adds the weights of the outputs.
  Span seeds() const;

  /// Writes the gradient of the seeded sum with respect to the inputs.
  void sweep(Span gradient) const;

 private:
  struct Block {
    std::vector<std::uint32_t> inputs;
    std::size_t first;
    std::size_t results;
    Transpose transpose;
  };

  [[gnu::cold]] void grow();
  void sweep_nodes(Span adjoints, std::size_t first, std::size_t end) const;

  std::vector<Block> blocks_;

  Node* nodes_;
  std::size_t used_;
  std::size_t capacity_;
  std::size_t inputs_;
};

}  // namespace dalab::ad
