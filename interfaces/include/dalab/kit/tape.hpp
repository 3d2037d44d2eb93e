// The record of one function call's arithmetic, which is swept backwards for its adjoint.
#pragma once

#include "dalab/views.hpp"

namespace dalab::ad {

struct Node {
  double slope_a;
  double slope_b;
  std::uint32_t a;
  std::uint32_t b;
};

/// Where the calling thread writes. Each plugin has its own, so that writing needs no call.
struct TapeCursor {
  Node* begin = nullptr;
  Node* next = nullptr;
  Node* end = nullptr;
};

[[gnu::visibility("hidden")]] constinit inline thread_local TapeCursor tape_cursor;

/// Records for as long as it lives. Node 0 stands for all constants, and the inputs follow it.
class DALAB_API Tape {
 public:
  [[gnu::always_inline]] explicit Tape(std::size_t inputs) : Tape(inputs, tape_cursor) {}
  ~Tape();
  Tape(const Tape&) = delete;
  Tape& operator=(const Tape&) = delete;

  [[gnu::always_inline]] static std::uint32_t push(const Node& node) {
    TapeCursor& cursor = tape_cursor;
    if (cursor.next == cursor.end) [[unlikely]]
      grow(cursor);
    *cursor.next = node;
    return static_cast<std::uint32_t>(cursor.next++ - cursor.begin);
  }

  /// A zero for each node, to which the caller adds the weights of the outputs.
  Span seeds();

  /// Writes the gradient of the seeded sum with respect to the inputs.
  void sweep(Span gradient);

 private:
  Tape(std::size_t inputs, TapeCursor& cursor);
  [[gnu::cold]] static void grow(TapeCursor& cursor);

  TapeCursor& cursor_;
  std::size_t inputs_;
};

}  // namespace dalab::ad
