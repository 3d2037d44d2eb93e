#include "dalab/kit/ensemble/tiled_ensemble.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <system_error>

#include "dalab/kit/ensemble/transposition.hpp"

namespace dalab {

/// Values by their place, in memory or in a file with no name, which no kill can leave behind.
class TiledEnsemble::Storage {
 public:
  Storage(const std::string& folder, std::size_t size)
      : folder_(folder), size_(size), memory_(folder.empty() ? size : 0) {
    if (folder.empty()) return;
    std::string name = folder + "/tiles-XXXXXX";
    file_ = mkostemp(name.data(), O_CLOEXEC);
    if (file_ < 0) fail(errno);
    unlink(name.c_str());
  }

  ~Storage() {
    if (file_ >= 0) close(file_);
  }
  Storage(const Storage&) = delete;

  void read(std::size_t first, Span values) const {
    if (file_ < 0) return copy(ConstSpan(memory_).subspan(first, values.size()), values);
    transfer(pread, first, std::as_writable_bytes(values));
  }

  void write(std::size_t first, ConstSpan values) {
    if (file_ < 0) return copy(values, Span(memory_).subspan(first));
    transfer(pwrite, first, std::as_bytes(values));
  }

 private:
  template <class Call, class Bytes>
  void transfer(Call call, std::size_t first, Bytes bytes) const {
    for (auto place = static_cast<off_t>(first * sizeof(double)); !bytes.empty();) {
      const ssize_t done = call(file_, bytes.data(), bytes.size(), place);
      if (done < 0 && errno == EINTR) continue;
      if (done <= 0) fail(done < 0 ? errno : EIO);
      place += done;
      bytes = bytes.subspan(static_cast<std::size_t>(done));
    }
  }

  [[noreturn]] void fail(int error) const {
    throw std::runtime_error(fmt::format("{}: the tiles need a file of {:.0f} MB here: {}", folder_,
                                         8e-6 * static_cast<double>(size_),
                                         std::generic_category().message(error)));
  }

  std::string folder_;
  std::size_t size_;
  Vector memory_;
  int file_ = -1;
};

// The transform keeps 4 bytes for a value and 20 for a domain, and an index of the observations.
// The stretches take up to 8, where a mesh's points are in no order.
double TiledEnsemble::least_bytes(const Context& context, const std::optional<Localizer>& localizer,
                                  double states, std::size_t members, double observed) {
  if (!localizer)
    throw OptionError("memory_mb", "needs a 'localization', without which there are no tiles");
  if (find<Gridded>(context.model()) != nullptr || context.state_size() < context.model().size())
    throw OptionError("memory_mb",
                      "needs a state whose values are all at places, and so no 'estimate'");
  const double each = 4 + (localizer->has_vertical_radius() ? 20 : 2) + 8 * states;
  return each * static_cast<double>(context.state_size()) +
         observed * (8 * static_cast<double>(members) + 60) + 4e6;
}

TiledEnsemble::TiledEnsemble(EnsembleTransform& transform, const Shape& shape,
                             const Tileable::Room& room, const Threads& threads)
    : transform_(transform), shape_(shape), ranks_(room.ranks), threads_(threads) {
  const auto size = static_cast<double>(shape.size);
  const double bytes = room.spare_bytes + 24 * size;
  at_once_ = std::min(threads.workers(), shape.members);
  if (!room.folder.empty()) {
    constexpr double most_useful = 64e6;
    const double whole = 8 * size * (shape.copies * static_cast<double>(shape.members) + 8);
    per_rank_ = static_cast<std::size_t>(
        std::ceil(whole / std::min(bytes, most_useful) / static_cast<double>(rank_count())));
    at_once_ = std::min(at_once_, static_cast<std::size_t>(bytes / (8 * size)));
  }
  tiles_ = per_rank_ * rank_count() > 1
               ? transform.split(per_rank_ * rank_count())
               : std::vector<std::vector<Stretch>>{{{0, static_cast<std::uint32_t>(shape.size)}}};
  for (const std::vector<Stretch>& tile : tiles_) {
    starts_.push_back(starts_.back());
    for (const Stretch& stretch : tile) starts_.back() += stretch.size;
  }
  storage_ = std::make_unique<Storage>(room.folder, shape.rows * width_of(rank()));
}

TiledEnsemble::~TiledEnsemble() = default;

std::size_t TiledEnsemble::width_of(std::size_t rank) const {
  return starts_[(rank + 1) * per_rank_] - starts_[rank * per_rank_];
}

// Calls `visit(first, size, done)`, where `done` counts the tile's values before the stretch.
template <class Visit>
void TiledEnsemble::each_stretch(std::size_t tile, Visit visit) const {
  std::size_t done = 0;
  for (const auto& [first, size] : tiles_[tile]) {
    visit(first, size, done);
    done += size;
  }
}

void TiledEnsemble::put(std::size_t row, ConstSpan state) {
  const std::size_t own = rank() * per_rank_;
  Vector packed;
  for (std::size_t tile = own; tile < own + per_rank_; ++tile) {
    packed.resize(starts_[tile + 1] - starts_[tile]);
    each_stretch(tile, [&](std::size_t first, std::size_t size, std::size_t done) {
      std::copy_n(&state[first], size, &packed[done]);
    });
    storage_->write(row * width_of(rank()) + starts_[tile] - starts_[own], packed);
  }
}

void TiledEnsemble::gather(const Rows& rows, Span state) const {
  const std::size_t width = width_of(rank());
  Vector packed;
  if (ranks_ != nullptr) {
    Vector sent(rank_count() * width);
    packed.resize(rows[rank()] ? shape_.size : 0);
    std::vector<ConstSpan> outgoing(rank_count());
    std::vector<Span> incoming(rank_count());
    for (std::size_t other = 0; other < rank_count(); ++other) {
      const Span part = Span(sent).subspan(other * width, rows[other] ? width : 0);
      if (rows[other]) storage_->read(*rows[other] * width, part);
      outgoing[other] = part;
      if (rows[rank()])
        incoming[other] = Span(packed).subspan(starts_[other * per_rank_], width_of(other));
    }
    ranks_->exchange(outgoing, incoming);
  }
  for (std::size_t tile = 0; rows[rank()] && tile < tiles_.size(); ++tile) {
    if (ranks_ == nullptr) {
      packed.resize(starts_[tile + 1] - starts_[tile]);
      storage_->read(*rows[0] * width + starts_[tile], packed);
    }
    const double* from = packed.data() + (ranks_ != nullptr ? starts_[tile] : 0);
    each_stretch(tile, [&](std::size_t first, std::size_t size, std::size_t done) {
      std::copy_n(from + done, size, &state[first]);
    });
  }
}

void TiledEnsemble::scatter(const Rows& rows, ConstSpan state) {
  if (ranks_ == nullptr) return put(*rows[0], state);
  const std::size_t width = width_of(rank());
  Vector packed(rows[rank()] ? shape_.size : 0);
  for (std::size_t tile = 0; rows[rank()] && tile < tiles_.size(); ++tile) {
    each_stretch(tile, [&](std::size_t first, std::size_t size, std::size_t done) {
      std::copy_n(&state[first], size, &packed[starts_[tile] + done]);
    });
  }
  Vector received(rank_count() * width);
  std::vector<ConstSpan> outgoing(rank_count());
  std::vector<Span> incoming(rank_count());
  for (std::size_t other = 0; other < rank_count(); ++other) {
    if (rows[rank()])
      outgoing[other] = Span(packed).subspan(starts_[other * per_rank_], width_of(other));
    if (rows[other]) incoming[other] = Span(received).subspan(other * width, width);
  }
  ranks_->exchange(outgoing, incoming);
  for (std::size_t other = 0; other < rank_count(); ++other) {
    if (rows[other]) storage_->write(*rows[other] * width, incoming[other]);
  }
}

void TiledEnsemble::fetch(std::size_t row, Span state, bool is_for_all) const {
  Rows rows(rank_count(), is_for_all ? std::optional(row) : std::nullopt);
  rows[0] = row;
  gather(rows, state);
}

// Ranks may hold different numbers at once, but all take the same rounds.
void TiledEnsemble::for_members(Access access, FunctionRef<void(MatrixView, std::size_t)> visit) {
  const auto share_of = [&](std::size_t rank) {
    return ranks_ != nullptr ? ranks_->share(shape_.members, rank)
                             : Ranks::Share{0, shape_.members};
  };
  const std::size_t step = ranks_ != nullptr
                               ? static_cast<std::size_t>(std::ranges::min(
                                     dalab::gather(*ranks_, static_cast<double>(at_once_))))
                               : at_once_;
  const Ranks::Share own = share_of(rank());
  Matrix held(step, shape_.size);
  for (std::size_t done = 0; done < share_of(0).size; done += step) {
    const auto move = [&](auto one) {
      const std::size_t count = std::min(step, share_of(0).size - done);
      (ranks_ != nullptr ? one_thread() : threads_)
          .share(count, 1 + 20000 / shape_.size, [&](auto begin, auto end, auto /*worker*/) {
            for (std::size_t i = begin; i < end; ++i) {
              Rows rows(rank_count());
              for (std::size_t other = 0; other < rows.size(); ++other) {
                if (done + i < share_of(other).size) rows[other] = share_of(other).first + done + i;
              }
              one(rows, held[i]);
            }
          });
    };
    if (access != Access::write) move([&](const Rows& rows, Span state) { gather(rows, state); });
    if (done < own.size)
      visit({held.flat().data(), std::min(step, own.size - done), shape_.size}, own.first + done);
    if (access != Access::read) move([&](const Rows& rows, Span state) { scatter(rows, state); });
  }
}

void TiledEnsemble::share_rows(MatrixView by_member) const {
  if (ranks_ == nullptr) return;
  std::vector<Span> incoming;
  for (std::size_t other = 0; other < rank_count(); ++other) {
    const auto [first, count] = ranks_->share(shape_.members, other);
    incoming.push_back(
        by_member.flat().subspan(first * by_member.columns, count * by_member.columns));
  }
  const Vector own = to_vector(incoming[rank()]);
  ranks_->exchange(std::vector<ConstSpan>(rank_count(), own), incoming);
}

std::span<const Stretch> TiledEnsemble::select(std::size_t tile) {
  selected_ = rank() * per_rank_ + tile;
  if (tiles_.size() > 1) transform_.select(selected_);
  return tiles_[selected_];
}

void TiledEnsemble::load(std::size_t rows, Matrix& tile) const {
  const std::size_t width = starts_[selected_ + 1] - starts_[selected_];
  if (tile.flat().capacity() < rows * width) {  // Growing would hold two at once.
    tile = Matrix();
    reserve_large(tile.flat(), rows * (width + width / 16));
  }
  tile.resize(rows, width);
  const std::size_t first = starts_[selected_] - starts_[rank() * per_rank_];
  threads_.share(rows, 1 + 20000 / (1 + width), [&](auto begin, auto end, auto /*worker*/) {
    for (std::size_t row = begin; row < end; ++row)
      storage_->read(row * width_of(rank()) + first, tile[row]);
  });
}

void TiledEnsemble::store(std::size_t first_row, ConstMatrixView tile) {
  const std::size_t first = starts_[selected_] - starts_[rank() * per_rank_];
  for (std::size_t row = 0; row < tile.rows; ++row)
    storage_->write((first_row + row) * width_of(rank()) + first, tile[row]);
}

}  // namespace dalab
