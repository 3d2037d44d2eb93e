#include "dalab/kit/tape.hpp"

#include <algorithm>
#include <stdexcept>

namespace dalab::ad {
namespace {

struct Storage {
  std::vector<Node> nodes;
  Vector adjoints;  ///< All zero between sweeps.
  bool recording = false;
};

Storage& storage() {
  thread_local Storage mine;
  return mine;
}

}  // namespace

Tape::Tape(std::size_t inputs, TapeCursor& cursor) : cursor_(cursor), inputs_(inputs) {
  Storage& mine = storage();
  if (mine.recording) throw std::logic_error("one automatic adjoint cannot run inside another");
  if (mine.nodes.size() < 2 * inputs + 64) mine.nodes.resize(2 * inputs + 64);
  mine.recording = true;
  Node* const nodes = mine.nodes.data();
  cursor = {nodes, nodes + inputs + 1, nodes + mine.nodes.size()};
}

Tape::~Tape() {
  cursor_ = {};
  storage().recording = false;
}

void Tape::grow(TapeCursor& cursor) {
  std::vector<Node>& nodes = storage().nodes;
  if (cursor.begin == nullptr) {
    throw std::logic_error("a function with an automatic adjoint must not start threads");
  }
  const std::size_t used = nodes.size();
  if (used > std::size_t{1} << 31U) throw std::length_error("a step has too many operations");
  nodes.resize(2 * used);
  cursor = {nodes.data(), nodes.data() + used, nodes.data() + nodes.size()};
}

Span Tape::seeds() {
  Vector& adjoints = storage().adjoints;
  const auto used = static_cast<std::size_t>(cursor_.next - cursor_.begin);
  if (adjoints.size() < used) adjoints.resize(used);
  return Span(adjoints).first(used);
}

void Tape::sweep(Span gradient) {
  const Span adjoints = seeds();
  for (std::size_t i = adjoints.size() - 1; i > inputs_; --i) {
    const double weight = std::exchange(adjoints[i], 0);
    if (weight == 0) continue;  // Its slopes may be infinite.
    const Node& node = cursor_.begin[i];
    adjoints[node.a] += node.slope_a * weight;
    adjoints[node.b] += node.slope_b * weight;
  }
  std::copy_n(adjoints.begin() + 1, inputs_, gradient.begin());
  std::fill_n(adjoints.begin(), inputs_ + 1, 0.0);
}

}  // namespace dalab::ad
