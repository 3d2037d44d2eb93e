#include "dalab/detail/tape.hpp"

#include <algorithm>
#include <stdexcept>

#include "dalab/kit/algebra/vectors.hpp"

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

std::uint32_t Tape::push_block(std::vector<std::uint32_t> inputs, std::size_t results,
                               Transpose transpose) {
  blocks_.push_back({std::move(inputs), used_, results, std::move(transpose)});
  for (std::size_t i = 0; i < results; ++i) push({});
  return static_cast<std::uint32_t>(blocks_.back().first);
}

void Tape::sweep_nodes(Span adjoints, std::size_t first, std::size_t end) const {
  for (std::size_t i = end; i-- > first;) {
    const double weight = std::exchange(adjoints[i], 0);
    if (weight == 0) continue;  // Its slopes may be infinite.
    const Node& node = nodes_[i];
    adjoints[node.a] += node.slope_a * weight;
    adjoints[node.b] += node.slope_b * weight;
  }
}

void Tape::sweep(Span gradient) const {
  const Span adjoints = seeds();
  std::size_t end = adjoints.size();
  for (std::size_t number = blocks_.size(); number-- > 0;) {
    const Block& block = blocks_[number];
    sweep_nodes(adjoints, block.first + block.results, std::exchange(end, block.first));
    const Scratch before(block.inputs.size());
    try {
      block.transpose(adjoints.subspan(block.first, block.results), before.span());
    } catch (...) {
      fill(adjoints, 0);
      throw;
    }
    fill(adjoints.subspan(block.first, block.results), 0);
    for (std::size_t i = 0; i < block.inputs.size(); ++i)
      adjoints[block.inputs[i]] += before.span()[i];
  }
  sweep_nodes(adjoints, inputs_ + 1, end);
  std::copy_n(adjoints.begin() + 1, inputs_, gradient.begin());
  std::fill_n(adjoints.begin(), inputs_ + 1, 0.0);
}

}  // namespace dalab::ad
