#include "program_cache.hpp"

#include <dlfcn.h>
#include <fmt/format.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <fstream>
#include <unordered_map>

#include "dalab/kit/authoring/process.hpp"

namespace dalab::ad {
namespace {

constexpr std::size_t largest_kept = std::size_t{256} << 20U;

class Digest {
 public:
  Digest() { XXH3_128bits_reset(&state_); }

  void add(std::uint64_t word) {
    words_[filled_++] = word;
    if (filled_ == words_.size()) flush();
  }
  void add(std::uint32_t high, std::uint32_t low) { add(std::uint64_t{high} << 32U | low); }

  std::string text() {
    flush();
    const XXH128_hash_t hash = XXH3_128bits_digest(&state_);
    return fmt::format("{:016x}{:016x}", hash.high64, hash.low64);
  }

 private:
  void flush() {
    XXH3_128bits_update(&state_, words_.data(), sizeof(words_[0]) * std::exchange(filled_, 0));
  }

  XXH3_state_t state_{};
  std::array<std::uint64_t, 512> words_{};
  std::size_t filled_ = 0;
};

/// The first of the graph's calls that has this operation.
std::uint32_t number_of(const Linear& linear, const Graph& graph) {
  return static_cast<std::uint32_t>(std::ranges::find(graph.calls, linear, &Graph::Call::linear) -
                                    graph.calls.begin());
}

/// A program's other members, as plain words.
struct StoredCall {
  std::uint32_t linear;
  std::uint32_t is_transposed;
  std::uint32_t inputs;
  std::uint32_t results;
  std::uint32_t place;
};

/// The arrays of a file, in their order.
void each_array(auto& program, auto& calls, auto& scalars, auto visit) {
  visit(program.source);
  visit(program.table);
  visit(program.constants);
  visit(program.alike);
  visit(program.added);
  visit(calls);
  visit(scalars);
}

}  // namespace

std::string program_key(const Graph& graph, std::span<const Vector> samples) {
  Dl_info library{};
  if (dladdr(&largest_kept, &library) == 0) return "";
  std::error_code error;
  Digest digest;
  digest.add(std::filesystem::file_size(library.dli_fname, error));
  digest.add(static_cast<std::uint64_t>(
      std::filesystem::last_write_time(library.dli_fname, error).time_since_epoch().count()));
  if (error) return "";
  for (const std::size_t count : {graph.state_size, graph.nodes.size(), graph.outputs.size(),
                                  graph.calls.size(), samples.size()})
    digest.add(count);
  for (const auto& [op, a, b, c] : graph.nodes) {
    digest.add(static_cast<std::uint32_t>(op), a);
    digest.add(b, c);
  }
  for (const Id output : graph.outputs) digest.add(output);
  for (const Graph::Call& call : graph.calls) {
    digest.add(number_of(call.linear, graph), call.first);
    digest.add(call.inputs, call.results);
    digest.add(call.is_transposed ? 1 : 0);
  }
  for (const Vector& sample : samples) {
    std::unordered_map<std::uint64_t, std::size_t> kinds;
    for (const double value : sample)
      digest.add(
          kinds.try_emplace(std::bit_cast<std::uint64_t>(value), kinds.size()).first->second);
  }
  return digest.text();
}

std::optional<Program> load_program(const std::filesystem::path& file, const Graph& graph) {
  std::error_code error;
  const std::uintmax_t size = file_size(file, error);
  XXH64_hash_t checksum = 0;
  if (error || size <= sizeof checksum || size > largest_kept) return std::nullopt;
  std::string bytes(size, 0);
  std::ifstream(file, std::ios::binary).read(bytes.data(), std::ssize(bytes));
  std::memcpy(&checksum, &bytes[size - sizeof checksum], sizeof checksum);
  if (checksum != XXH3_64bits(bytes.data(), size - sizeof checksum)) return std::nullopt;

  Program program;
  std::vector<StoredCall> calls;
  std::vector<std::size_t> scalars;
  const char* next = bytes.data();
  each_array(program, calls, scalars, [&](auto& array) {
    std::size_t count = 0;
    std::memcpy(&count, next, sizeof count);
    array.resize(count);
    std::copy_n(next + sizeof count, count * sizeof(array[0]),
                reinterpret_cast<char*>(array.data()));
    next += sizeof count + count * sizeof(array[0]);
  });
  for (const auto& [linear, is_transposed, inputs, results, place] : calls)
    program.calls.push_back(
        {{graph.calls[linear].linear, is_transposed != 0, 0, inputs, results}, 0, place});
  program.work = scalars[0];
  program.is_regular = scalars[1] != 0;
  return program;
}

void save_program(const std::filesystem::path& file, const Program& program, const Graph& graph) {
  std::vector<StoredCall> calls;
  for (const auto& [call, level, place] : program.calls)
    calls.push_back({number_of(call.linear, graph), call.is_transposed ? 1U : 0U, call.inputs,
                     call.results, place});
  const std::vector<std::size_t> scalars{program.work, program.is_regular ? 1U : 0U};
  std::string bytes;
  const auto add_word = [&](std::uint64_t word) {
    bytes.append(reinterpret_cast<const char*>(&word), sizeof word);
  };
  each_array(program, calls, scalars, [&](const auto& array) {
    add_word(array.size());
    bytes.append(reinterpret_cast<const char*>(array.data()), array.size() * sizeof(array[0]));
  });
  add_word(XXH3_64bits(bytes.data(), bytes.size()));
  if (bytes.size() > largest_kept) return;
  const TemporaryFolder scratch(file.parent_path());
  std::error_code ignored;
  if (std::ofstream(scratch.path() / "program", std::ios::binary) << bytes << std::flush)
    rename(scratch.path() / "program", file, ignored);
}

}  // namespace dalab::ad
