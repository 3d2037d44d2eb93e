#include "dalab/detail/tape.hpp"

#include <algorithm>
#include <stdexcept>

namespace dalab::ad {
namespace {

struct Storage {
  std::vector<Tape::Node> nodes;
  Vector adjoints;  ///< All zero between sweeps.
  bool recording = false;
};

Storage& storage() {
  thread_local Storage mine;
  return mine;
}

}  // namespace

Tape::Tape(std::size_t inputs) : used_(inputs + 1), inputs_(inputs) {
  Storage& mine = storage();
  if (mine.recording) throw std::logic_error("one automatic adjoint cannot run inside another");
  if (mine.nodes.size() < 2 * used_) mine.nodes.resize(2 * used_);
  mine.recording = true;
  nodes_ = mine.nodes.data();
  capacity_ = mine.nodes.size();
}

Tape::~Tape() { storage().recording = false; }

void Tape::grow() {
  if (capacity_ > std::size_t{1} << 31U) throw std::length_error("a step has too many operations");
  std::vector<Node>& nodes = storage().nodes;
  nodes.resize(2 * capacity_);
  nodes_ = nodes.data();
  capacity_ = nodes.size();
}

Span Tape::seeds() const {
  Vector& adjoints = storage().adjoints;
  if (adjoints.size() < used_) adjoints.resize(used_);
  return Span(adjoints).first(used_);
}

void Tape::sweep(Span gradient) const {
  const Span adjoints = seeds();
  for (std::size_t i = adjoints.size() - 1; i > inputs_; --i) {
    const double weight = std::exchange(adjoints[i], 0);
    if (weight == 0) continue;  // Its slopes may be infinite.
    const Node& node = nodes_[i];
    adjoints[node.a] += node.slope_a * weight;
    adjoints[node.b] += node.slope_b * weight;
  }
  std::copy_n(adjoints.begin() + 1, inputs_, gradient.begin());
  std::fill_n(adjoints.begin(), inputs_ + 1, 0.0);
}

}  // namespace dalab::ad
