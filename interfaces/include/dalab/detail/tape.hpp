// The record of one function call's arithmetic, which is swept backwards for its adjoint.
#pragma once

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

  /// A zero for each node, to which the caller adds the weights of the outputs.
  Span seeds() const;

  /// Writes the gradient of the seeded sum with respect to the inputs.
  void sweep(Span gradient) const;

 private:
  [[gnu::cold]] void grow();

  Node* nodes_;
  std::size_t used_;
  std::size_t capacity_;
  std::size_t inputs_;
};

}  // namespace dalab::ad
