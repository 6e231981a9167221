// Zeroed memory on a cache-line boundary. Pages that are never written cost nothing.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <memory>
#include <new>

#include "kernels/simd/levels.hpp"

namespace stemfold {

template <class T>
class Buffer {
 public:
    Buffer() = default;

    explicit Buffer(Index count) : Buffer(std::calloc(count * sizeof(T) + kLine, 1), Owned()) {}

    // Memory that was in use before would be zeroed here, on one thread.
    static Buffer not_zeroed(Index count) {
        return {std::malloc(count * sizeof(T) + kLine), Owned()};
    }

    explicit operator bool() const { return bool(memory_); }

    T* data() const {
        const auto address = reinterpret_cast<std::uintptr_t>(memory_.get());
        return reinterpret_cast<T*>((address + kLine - 1) / kLine * kLine);
    }

 private:
    static constexpr std::size_t kLine = 64;
    struct Free {
        void operator()(void* memory) const { std::free(memory); }
    };
    struct Owned {};

    Buffer(void* memory, Owned) : memory_(memory) {
        if (!memory_) throw std::bad_alloc();
    }

    std::unique_ptr<void, Free> memory_;
};

}  // namespace stemfold
